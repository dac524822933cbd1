"""python hardened.py COMMAND...: runs the command under a seccomp filter, as an older Docker would.

No process under it may read or write another's memory.
"""

import ctypes
import errno
import os
import sys

ALLOW, FAIL_WITH = 0x7FFF0000, 0x00050000  # from seccomp.h

seccomp = ctypes.CDLL("libseccomp.so.2")
seccomp.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(seccomp.seccomp_init(ALLOW))
for call in (b"process_vm_readv", b"process_vm_writev"):
    number = seccomp.seccomp_syscall_resolve_name(call)
    assert seccomp.seccomp_rule_add(rules, FAIL_WITH | errno.EPERM, number, 0) == 0
assert seccomp.seccomp_load(rules) == 0
os.execvp(sys.argv[1], sys.argv[1:])
