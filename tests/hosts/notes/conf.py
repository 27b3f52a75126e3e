DEFAULTS = {"NOTES": False}
