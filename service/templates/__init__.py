"""The first page's template, which shares the reports' styles and their escaping."""

from jinja2 import ChoiceLoader, PackageLoader

from reliplan.reports import page

TEMPLATES = page.TEMPLATES.overlay(
    loader=ChoiceLoader([PackageLoader("service"), PackageLoader("reliplan.reports")])
)
