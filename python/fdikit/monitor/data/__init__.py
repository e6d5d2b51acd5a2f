"""From a log's rows to clean, scaled samples, and what a user should hear of them."""
