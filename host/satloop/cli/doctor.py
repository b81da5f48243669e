"""satloop doctor"""

import typer


def command() -> None:
    """Check permissions, ModemManager, versions and tools. Exits with 1 if it finds a fault."""
    from satloop.boards.doctor import examine
    from satloop.cli._boards import plain

    findings = examine()
    for finding in findings:
        print(f"{finding.verdict:<6}{finding.subject}: {plain(finding.detail)}")
    if any(finding.verdict == "fault" for finding in findings):
        raise typer.Exit(1)
