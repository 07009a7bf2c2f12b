"""A backup is one private file with all that a new gateway needs. Neither writing nor restoring it needs a gateway."""

from glycast.backup.archive import is_backup
from glycast.backup.restoring import restore_backup
from glycast.backup.writing import write_backup

__all__ = ["is_backup", "restore_backup", "write_backup"]
