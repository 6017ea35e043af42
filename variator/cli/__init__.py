"""The `ringmoga` command. Each subcommand is a module here, loaded on first use so that `--help` is quick."""

from importlib import import_module
from pkgutil import iter_modules

import click

from variator.cli._errors import friendly_errors


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name for m in iter_modules(__path__) if "_" not in m.name)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in self.list_commands(ctx) else None

    def invoke(self, ctx: click.Context) -> object:
        with friendly_errors():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ringmoga")
def main() -> None:
    """Choose the sextupole and octupole strengths of a storage ring."""
