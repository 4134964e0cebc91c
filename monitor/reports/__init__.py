"""The daily report: what it holds, and writing it as days close."""
