"""`python -m ringmoga` is the command `ringmoga`, for where that is not on the PATH."""

from variator.cli import main

if __name__ == "__main__":
    main(prog_name="ringmoga")
