"""Parametric lifetimes to default, and the expectable loss that follows from them."""
