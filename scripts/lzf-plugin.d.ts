/** HDF5's LZF filter for WebAssembly, in base64. scripts/build-commands.js writes the module. */
declare const plugin: string;
export default plugin;
