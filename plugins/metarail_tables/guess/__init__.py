"""Proposes a layout for tables that come with no mapping.

Nothing is skipped silently. Each header word, column, row and note is used, or is known to be
harmless, or gives a warning. If it allows a second way to read the line, it is a *doubt*. A
proposal with doubts is not read: it is printed as a mapping for the user to check.

To *settle* something is to decide it, or else to record a doubt. The thresholds in this package
are choices, and docs/tables.md lists those that decide a unit.
"""
