"""What can interrupt an exchange."""


class ProtocolError(Exception):
    """A file or a peer breaks the protocol. The message names the file, the cause and the cure."""


class PeerDied(ProtocolError):
    """The other side ended without saying so in the state file."""


class StopRequested(Exception):
    """A user, a monitor or the selector asks the variator to save its results and end."""


class ResetRequested(Exception):
    """The selector has dropped its archive. The variator must start again with a first population."""
