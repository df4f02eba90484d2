"""The `bumphunt` command. Each subcommand imports what it needs when it runs."""

import click

from bumphunt.cli import analysis, fill, limits, ls, results, search, studies, survey

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="bumphunt", message="bumphunt %(version)s")
def main() -> None:
    """Is there a bump anywhere, and how often would background alone fake one?

    The exit status is 0 when done, whatever the p-value; 2 for bad input; 3 for a fit or a run
    that failed.
    """


main.add_command(search.search)
main.add_command(limits.limits)
main.add_command(survey.survey)
main.add_command(analysis.run)
main.add_command(fill.fill)
main.add_command(ls.ls)
main.add_command(results.plot)
main.add_command(results.export)
main.add_command(studies.power)
main.add_command(studies.locate)
main.add_command(studies.inject)
main.add_command(studies.spurious)
main.add_command(studies.banff)
