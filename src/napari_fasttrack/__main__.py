"""``python -m napari_fasttrack``."""

from napari_fasttrack.cli.main import main

if __name__ == "__main__":
    main()
