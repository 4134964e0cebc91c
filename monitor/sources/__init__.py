"""Sources: closes that are fetched on a schedule, from a URL template or a preset.

1. ``scheduler``: when each source runs, and what is shown and alerted about it
2. ``assignment``: which series each source is asked for, and from which date
3. ``providers``, ``download``: the requests, with their limits and retries
4. ``replies``: a reply to a submission, through the file reader
5. ``fetching``, ``sessions``: each symbol's checks, and one batch to the intake
"""
