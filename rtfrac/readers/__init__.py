"""DICOM paths or Datasets in, a Case out."""
