"""The `resilient-consensus` command. Modules import lazily, so that `--help` is quick."""
