"""Internal: R formula text -> terms -> clean columns -> design matrices."""
