"""Helpers of test_readers.py. `worker` and `programs` also run under the old readers' Python."""
