"""The errors that users are meant to read."""

from os import PathLike


class InputError(ValueError):
    """Bad input or settings. The command line prints it and exits with status 2."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, file, line)  # all of them, so that it survives pickling
        self.cause = cause
        self.file = None if file is None else str(file)
        self.line = line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class RunError(RuntimeError):
    """A failure that is not the input's fault. The command line prints it and exits with 1."""


class DamagedStore(RunError):
    """Something that a store should hold is missing, or is not as it was written."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(str(path), cause)
        self.path, self.cause = str(path), cause

    def __str__(self) -> str:
        return f"{self.path} is damaged: {self.cause}"
