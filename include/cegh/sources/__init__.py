"""Where bytes come from. The setting `source` names a module here, whose `SOURCE` is a subclass of `base.Source`."""
