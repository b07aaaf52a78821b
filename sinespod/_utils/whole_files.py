"""Write a file whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PRIVATE = 0o600
_NAME_BYTES = 100  # of the target's name in a draft's; file systems allow about 255
_PROBE_BYTES = 2**20
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def check_writable(path: str | os.PathLike) -> Path:
    """The real path to write to, after making sure that it can be written."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "the file is read-only")
        _new_file_mode(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    return target


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if all goes well.

    Only its owner can read it until then. It then gets the permissions of the older file.
    """
    target = check_writable(path)
    draft = _draft(target)
    try:
        mode = _new_file_mode(target)
        draft.touch(_PRIVATE, exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            older = target.stat()
            mode = stat.S_IMODE(older.st_mode)
            with suppress(OSError, AttributeError):  # not a member of that group, or on Windows
                os.chown(draft, -1, older.st_gid)
        draft.chmod(mode)
        draft.replace(target)
    except (OSError, RuntimeError) as error:
        if cause := _lack_of_room(draft, error):
            raise _cannot_write(path, cause) from error
        raise
    finally:
        draft.unlink(missing_ok=True)


def link(source: Path, name: Path) -> None:
    """Give a file a second name, or else copy it: Windows may allow no symbolic link."""
    for make in (os.symlink, os.link):
        with suppress(OSError):
            return make(source, name)
    shutil.copyfile(source, name)


@contextmanager
def without_backslash(path: Path) -> Iterator[str]:
    """Yield a name for an existing file that netCDF can open: it turns backslashes to slashes."""
    if os.sep == "\\" or "\\" not in str(path):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        os.symlink(path, name := os.path.join(folder, "file"))
        yield name


def _draft(target: Path) -> Path:
    name = os.fsencode(target.name)[:_NAME_BYTES].decode(errors="ignore")
    return target.with_name(f".{name}.{secrets.token_hex(4)}.part")


def _new_file_mode(target: Path) -> int:
    """The permissions that the umask and the folder give a new file."""
    probe = _draft(target)
    try:
        probe.touch()
        return stat.S_IMODE(probe.stat().st_mode)
    finally:
        probe.unlink(missing_ok=True)


def _lack_of_room(draft: Path, error: Exception) -> OSError | None:
    """HDF5 reports a full disk as "Permission denied" or "HDF error", so ask the system itself."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return error
    try:
        with draft.open("ab") as file:
            file.write(os.urandom(_PROBE_BYTES))
            file.flush()
            os.fsync(file.fileno())
    except OSError as found:
        return found if found.errno in _NO_ROOM else None
    return None


def _cannot_write(path: str | os.PathLike, error: OSError) -> OSError:
    remedy = "Free some space, or choose" if error.errno in _NO_ROOM else "Choose"
    room = "there is no room for it ({})" if error.errno in _NO_ROOM else "{}"
    result = type(error)(
        f"Cannot write {path}: {room.format(error.strerror)}. {remedy} another path."
    )
    result.errno = error.errno
    return result
