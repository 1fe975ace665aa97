"""General numerical methods. Nothing here knows of distributions, contracts or models."""
