"""The functions that users call: each sets up a problem and follows it."""
