"""`labtab train`, from a checkout. With no arguments it runs the demo into ./out."""

import sys

from labtab.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
