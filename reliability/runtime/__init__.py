"""Private: compiling, executors, progress and optional imports. Nothing here knows of power."""
