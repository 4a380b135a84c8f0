"""Files on disk: the journal, snapshots, profiles and large data. It knows no kinds."""
