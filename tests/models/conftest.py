from support.named_sea import sea, upcall  # noqa: F401
