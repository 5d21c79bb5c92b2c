"""Case files: their TOML, their keys, and the template of a new one."""
