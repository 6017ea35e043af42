"""The PISA and aPISA file protocol. It knows no physics and no selection rule.

A variator::

    config = Config(alpha=300, mu=150, lambda_=150, objectives=3, constraints=5)  # or dialect="classic", constraints=0
    with VariatorPort(base, 0.1, config=config, notify=print) as port:  # without config, the user's cfg is read
        archive, parents = port.first(ids, objectives, constraints)  # alpha rows
        archive, parents = port.next(ids, objectives, constraints)  # lambda rows
        port.finish()  # also on leaving the block

- `submit(..., first=False)`, then `poll()` (None until answered) or `wait()`, are the halves of `first` and `next`.
- Where `cfg` has no constraints, the port folds the violations into the objectives. NaN is sent as the worst value.
- `StopRequested`: save and leave the block. `ResetRequested`: drop the population and call `first` again.
  `PeerDied`: give up, or call `restart()`, start a new selector and call `first` with the archive.
  It is a `ProtocolError`, as is a bad file or a base in use. A full disk is a plain `OSError`.
- Start a child selector inside the block, with `env=port.selector_environment()`, and give the port
  `alive=lambda: child.poll() is None`.

A selector::

    with SelectorPort(base, 0.1, notify=print) as port:
        for config, population, first in port.requests():
            port.answer(archive_ids, parent_ids)
"""

from pisa_io.errors import PeerDied, ProtocolError, ResetRequested, StopRequested
from pisa_io.files import State
from pisa_io.formats import Population
from pisa_io.selector_port import SelectorPort
from pisa_io.settings import Config, Settings
from pisa_io.variator_port import Selection, VariatorPort

__all__ = [
    "Config",
    "PeerDied",
    "Population",
    "ProtocolError",
    "ResetRequested",
    "Selection",
    "SelectorPort",
    "Settings",
    "State",
    "StopRequested",
    "VariatorPort",
]
