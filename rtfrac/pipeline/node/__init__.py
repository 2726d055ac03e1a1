"""The DICOM node. Its folder holds `inbox/`, `outbox/`, `done/` and a result folder for each plan."""
