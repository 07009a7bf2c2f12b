"""glycast schema: the MQTT topics and their payloads, as an AsyncAPI document."""

import argparse
import json

from glycast.schema.document import document


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The document is the same whatever the settings, and no gateway needs to run."


def run(args: argparse.Namespace) -> int:
    print(json.dumps(document(), indent=2))
    return 0
