"""The default search beside its peers, on problems with many minima."""
