"""The `hev-ems` command."""
