"""Many plans: the batch and the DICOM node. Both run the same job as `rtfrac suggest --out`."""
