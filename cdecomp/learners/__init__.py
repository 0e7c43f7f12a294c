"""Cross-fitted N-Bridge-SWR with a targeting step, for any scikit-learn estimators."""
