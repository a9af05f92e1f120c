"""Many runs that answer one question: `compare` and `reproduce`."""
