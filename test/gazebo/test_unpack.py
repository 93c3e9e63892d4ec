"""`gazebo install`. CI runs it against the real mirror before these tests."""

import shutil

import pytest
import support

from resilient_consensus.gazebo.unpack import KEYRING


@pytest.fixture
def apt():
    support.require(shutil.which("apt-get") and KEYRING.exists(), "apt and Debian's keyring")


def failed_install(mirror):
    result = support.run("gazebo", "install", "--mirror", mirror.as_uri())
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    return line


def test_an_installed_gazebo_is_used_and_nothing_is_unpacked(no_gazebo, tmp_path, monkeypatch):
    server = tmp_path / "bin/gzserver"
    server.parent.mkdir()
    server.touch(0o755)
    monkeypatch.setenv("PATH", str(server.parent), prepend=":")

    assert support.run_json("gazebo", "install") == {"gzserver": str(server)}
    assert not no_gazebo.exists()


def test_a_mirror_without_debian_11_fails_clearly_and_leaves_nothing(apt, no_gazebo, tmp_path):
    assert "name Debian's archive with --mirror" in failed_install(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["path"]


def test_packages_that_debian_has_not_signed_are_refused(apt, no_gazebo, tmp_path):
    release = tmp_path / "mirror/dists/bullseye"
    (release / "main/binary-amd64").mkdir(parents=True)
    (release / "main/binary-amd64/Packages").write_text("Package: gazebo\nVersion: 11\n")
    (release / "Release").write_text("Codename: bullseye\nComponents: main\n")

    assert "is not signed" in failed_install(tmp_path / "mirror")
    assert not no_gazebo.exists()


def test_a_folder_with_other_files_is_left_alone(apt, no_gazebo, tmp_path):
    no_gazebo.mkdir()
    (no_gazebo / "notes.txt").write_text("mine")

    assert "holds files but no Gazebo" in failed_install(tmp_path)
    assert (no_gazebo / "notes.txt").read_text() == "mine"
