"""Commands that print a document."""

import argparse
import json

from reliplan import examples
from service.cli.arguments import kind_of


def example(options: argparse.Namespace) -> None:
    print(examples.example_text(kind_of(options)))


def openapi(options: argparse.Namespace) -> None:
    from service.app import create_app
    from service.openapi import openapi_document
    from service.settings import Settings

    print(json.dumps(openapi_document(create_app(Settings.model_construct())), indent=2))
