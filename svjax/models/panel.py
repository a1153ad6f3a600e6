"""What the models of several assets have in common."""

from abc import ABC, abstractmethod


class PanelModel(ABC):
    """A model of a table of returns. A subclass is a frozen dataclass of its options."""

    @property
    @abstractmethod
    def name(self) -> str: ...
