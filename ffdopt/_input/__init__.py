"""From a table and its options to a task. All input is checked here."""
