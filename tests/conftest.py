import signal

# A shell's background job starts with Ctrl-C ignored, and the tests that press it would fail.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
