// The completion script of each shell, from `describeCommands`.
const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function bash(commands) {
  const valueCase = (command, { names, completes }) => {
    const action = completes === "files" ? "return 0" : `words=${quote((completes ?? []).join(" "))}`;
    return `    ${names.map((name) => quote(`${command} ${name}`)).join(" | ")}) ${action} ;;`;
  };
  const values = commands.flatMap(({ name, flags }) =>
    flags.filter(({ toggle }) => !toggle).map((flag) => valueCase(name, flag)),
  );
  const names = commands.map(
    ({ name, flags }) => `        ${name}) words=${quote(flags.flatMap(({ names }) => names).join(" "))} ;;`,
  );
  return `# Where this offers nothing, bash offers files.
_unq() {
  local word=$2 flag=$3 words
  # Bash splits --flag=value into three words.
  [[ $flag == = ]] && flag=\${COMP_WORDS[COMP_CWORD - 2]}
  [[ $word == = ]] && word=
  COMPREPLY=()
  case "\${1##*/} $flag" in
${values.join("\n")}
    *)
      [[ $word == -* ]] || return 0
      case \${1##*/} in
${names.join("\n")}
      esac
      ;;
  esac
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -o bashdefault -F _unq ${commands.map(({ name }) => name).join(" ")}
`;
}

function zsh(commands) {
  const specs = ({ names, describe, toggle, completes }) => {
    const action = completes === "files" ? "_files" : completes ? `(${completes.join(" ")})` : " ";
    const help = describe.replace(/[\\[\]:]/g, "\\$&");
    const value = toggle ? "" : `:value:${action}`;
    return names.map((name) => quote(`${name}${!toggle && name.startsWith("--") ? "=" : ""}[${help}]${value}`));
  };
  const cases = commands.map(
    ({ name, flags }) => `  ${name}) _arguments -S ${flags.flatMap(specs).join(" \\\n    ")} '*:file:_files' ;;`,
  );
  return `#compdef ${commands.map(({ name }) => name).join(" ")}\ncase $service in\n${cases.join("\n")}\nesac\n`;
}

function fish(commands) {
  const line = (command, { names, describe, toggle, completes }) => {
    const options = names.map((name) => (name.startsWith("--") ? `-l ${name.slice(2)}` : `-s ${name.slice(1)}`));
    if (!toggle) options.push(completes === "files" ? "-r" : `-x -a ${quote((completes ?? []).join(" "))}`);
    return `complete -c ${command} ${options.join(" ")} -d ${quote(describe)}\n`;
  };
  return commands.flatMap(({ name, flags }) => flags.map((flag) => line(name, flag))).join("");
}

/** By file name. */
export const completions = { "unq.bash": bash, _unq: zsh, "unq.fish": fish };
