"""How marching says that it cannot go on."""


class Stop(Exception):
    """The likely cause, in words. The last `doubtful` share of the elapsed time is not valid."""

    def __init__(self, cause: str, doubtful: float = 0.0) -> None:
        super().__init__(cause)
        self.doubtful = doubtful
