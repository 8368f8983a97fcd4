// relay.exe PROGRAM ARGUMENT...: runs a Windows program whose standard streams are pipes of Linux's, which Wine's Node
// cannot open. The program gets a Windows pipe in the place of each, as it would from cmd.
#include <stdlib.h>
#include <windows.h>

typedef struct {
  HANDLE from, to;
} Pump;

static DWORD WINAPI run_pump(void *context) {
  Pump *pump = context;
  char buffer[1 << 16];
  DWORD count, written;
  int is_open = 1;
  while (is_open && ReadFile(pump->from, buffer, sizeof buffer, &count, NULL) && count)
    for (DWORD at = 0; is_open && at < count; at += written)
      is_open = WriteFile(pump->to, buffer + at, count - at, &written, NULL);
  CloseHandle(pump->from);
  CloseHandle(pump->to);
  return 0;
}

int main(void) {
  static const DWORD names[] = {STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE};
  // Wine cannot tell a socket from a file, so the launcher lists the streams that need a pipe.
  const char *piped = getenv("UNQ_PIPED");
  HANDLE given[3], writers[2];
  Pump pumps[3];
  const WCHAR *input = _wgetenv(L"UNQ_INPUT");
  if (input) SetStdHandle(names[0], CreateFileW(input, GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING, 0, NULL));
  for (int fd = 0; fd < 3; fd++) {
    given[fd] = GetStdHandle(names[fd]);
    pumps[fd] = (Pump){given[fd], given[fd]};
    if (!piped || !strchr(piped, '0' + fd)) pumps[fd].from = NULL;
    else if (fd == 0) CreatePipe(given + fd, &pumps[fd].to, NULL, 1 << 16);
    else CreatePipe(&pumps[fd].from, given + fd, NULL, 1 << 16);
    SetHandleInformation(given[fd], HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
  }

  // The program dies with the relay.
  HANDLE job = CreateJobObjectW(NULL, NULL);
  JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {0};
  limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
  SetInformationJobObject(job, JobObjectExtendedLimitInformation, &limits, sizeof limits);
  STARTUPINFOW start = {.cb = sizeof start, .dwFlags = STARTF_USESTDHANDLES};
  start.hStdInput = given[0];
  start.hStdOutput = given[1];
  start.hStdError = given[2];
  PROCESS_INFORMATION child;
  WCHAR *line = wcschr(wcsstr(GetCommandLineW(), L"relay.exe"), L' ') + 1;
  if (!CreateProcessW(NULL, line, NULL, NULL, TRUE, 0, NULL, NULL, &start, &child)) return 127;
  AssignProcessToJobObject(job, child.hProcess);

  DWORD count = 0, status;
  for (int fd = 0; fd < 3; fd++) {
    if (!pumps[fd].from) continue;
    CloseHandle(given[fd]);
    HANDLE thread = CreateThread(NULL, 0, run_pump, pumps + fd, 0, NULL);
    if (fd) writers[count++] = thread;
  }
  WaitForSingleObject(child.hProcess, INFINITE);
  if (count) WaitForMultipleObjects(count, writers, TRUE, INFINITE);
  GetExitCodeProcess(child.hProcess, &status);
  ExitProcess(status);
}
