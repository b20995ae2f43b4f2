"""The one exception for mistakes in data and options."""


class DataError(ValueError):
    """A table or an option cannot be used as given. The message says what to change."""
