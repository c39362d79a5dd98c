import sys


def main() -> None:
    try:
        from unwrap360 import cli

        cli.main()
    except KeyboardInterrupt:  # before the commands have taken signals over
        sys.exit(130)


if __name__ == "__main__":
    main()
