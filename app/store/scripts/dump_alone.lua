return dump(KEYS)
