"""The ways the database can fail."""


class StorageError(Exception):
    """Nothing of the failed transaction was stored, and it may be tried again."""


class InUseError(StorageError):
    """Another process has the file open."""


class FormatError(StorageError):
    """The file is not a database that this version can use. It has been left as it was."""
