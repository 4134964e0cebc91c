"""Models of the market. Each gives scenarios of the risk factors, and knows no instrument."""
