"""The reader of brokers' statements of holdings."""
