"""The macro models of a workspace, from its series to their projection."""
