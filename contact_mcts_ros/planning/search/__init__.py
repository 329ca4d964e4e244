"""The tree searches. They see decisions and costs, and know nothing of contacts."""
