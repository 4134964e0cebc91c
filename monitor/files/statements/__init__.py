"""The reader of brokers' statements of holdings. It knows words and shapes, and no broker.

1. ``sheets``: split text, workbooks, OFX or XML into rows, unless it is plainly no statement
2. ``sections``: find the tables among the rows, and tell holdings from trades and prices
3. ``columns``: give columns their roles, by the names in ``vocabulary``
4. ``entries``: parse each row as a holding, cash, a lot or a total, with ``cells`` and ``terms``
5. ``facts``: the date, currency, cash and total that stand outside the tables of holdings
6. ``merging`` adds up accounts and lots, and ``reconciliation`` checks the sum

``reading`` is the entry point.
"""
