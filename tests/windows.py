"""Windows' console events, for a process that a test has started."""

import ctypes
import sys
from ctypes import c_size_t, c_uint, c_void_p

import psutil

IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
KILLED_BY_CONSOLE = 0xC000013A
CTRL_C, CTRL_BREAK, CTRL_CLOSE = range(3)
_ALL_ACCESS = 0x1FFFFF
_GRACE_MS = 5000


def send_console_event(process, event):
    """Do as the console does: run the handlers in a new thread, and after a close, kill.

    GenerateConsoleCtrlEvent cannot send a close, and needs a console that is shared with the test.
    """
    if process.poll() is not None:
        return
    pid = process.pid
    if sys.prefix != sys.base_prefix:  # the python.exe of a venv only starts the real one
        pid = psutil.Process(pid).children()[0].pid
    kernel = ctypes.WinDLL("kernel32")
    kernel.OpenProcess.restype = kernel.CreateRemoteThread.restype = c_void_p
    target = c_void_p(kernel.OpenProcess(_ALL_ACCESS, False, pid))
    handlers = ctypes.WinDLL("kernelbase").CtrlRoutine  # at the same address in every process
    arguments = None, c_size_t(0), handlers, c_void_p(event), c_uint(0), None
    thread = c_void_p(kernel.CreateRemoteThread(target, *arguments))
    assert thread, ctypes.WinError()
    if event == CTRL_CLOSE:
        kernel.WaitForSingleObject(thread, _GRACE_MS)
        kernel.TerminateProcess(target, KILLED_BY_CONSOLE)
    for handle in (thread, target):
        kernel.CloseHandle(handle)
