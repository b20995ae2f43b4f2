import gzip
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from labtab.scenarios import fetch_acs, load_scenario
from labtab.tabular import DataError

# A child, a teenager with no income, a young mover, a well-paid worker and a pensioner.
PEOPLE = """\
RT,SERIALNO,PWGTP,AGEP,CIT,COW,MAR,MIG,RELP,SCHL,SEX,WKHP,DIS,ESR,OCCP,PINCP,PUBCOV,RAC1P
P,2018HU1,10,8,1,,5,1,02,05,1,,2,,,,1,1
P,2018HU2,11,15,1,,5,1,02,12,2,,2,,,0,1,2
P,2018HU3,12,25,5,1,5,3,12,21,1,30,2,1,4720,18000,2,6
P,2018HU4,13,34,1,4,1,1,00,22,2,45,2,1,0010,90000,2,1
P,2018HU5,14,70,4,,2,1,00,16,2,,1,6,,12000,1,1
"""
TABLES = {
    "income": "AGEP,COW,SCHL,MAR,OCCP,RELP,WKHP,SEX,RAC1P,PINCP\n"
    "25,1,21,5,4720,12,30,1,6,18000\n34,4,22,1,10,0,45,2,1,90000\n",
    "coverage": "AGEP,SCHL,MAR,SEX,DIS,CIT,MIG,PINCP,ESR,RAC1P,PUBCOV\n"
    "15,12,5,2,2,1,1,0,,2,1\n25,21,5,1,2,5,3,18000,1,6,2\n",
    "mobility": "AGEP,SCHL,MAR,SEX,DIS,CIT,COW,WKHP,PINCP,RAC1P,SAME_HOUSE\n"
    "25,21,5,1,2,5,1,30,18000,6,0\n34,22,1,2,2,1,4,45,90000,1,1\n",
}


def zipped(text, name="psam_p06.csv"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("ACS2018_PUMS_README.pdf"), "Not a table")
        archive.writestr(zipfile.ZipInfo(name), text)
    return buffer.getvalue()


ARCHIVE = zipped(PEOPLE)


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        fault = self.server.faults.get(self.path, {})
        body = fault.get("body", ARCHIVE)
        self.send_response(fault.get("status", 200))
        self.send_header("Content-Length", str(fault.get("length", len(body))))
        self.end_headers()
        self.wfile.write(body)
        if fault.get("stall"):
            self.server.closing.wait(30)

    def log_message(self, *args):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("LABTAB_DATA", str(tmp_path))
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.paths, server.faults, server.closing = [], {}, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


def cached(folder):
    return sorted(path.name for path in (folder / "acs2018").iterdir())


def test_each_state_is_downloaded_once_and_filtered_for_each_task(mirror, tmp_path):
    calls = []
    paths = fetch_acs(base_url=mirror.url, progress=lambda *call: calls.append(call))
    assert sorted(mirror.paths) == [f"/csv_p{state}.zip" for state in ("ca", "pr", "sd", "tx")]
    assert cached(tmp_path) == sorted(path.name for path in paths)
    assert len(paths) == 7
    for path in paths:
        with gzip.open(path, "rt") as table:
            assert table.read() == TABLES[path.name.split("_")[0]]
    assert calls[:2] == [("PR", 0, len(ARCHIVE)), ("PR", len(ARCHIVE), len(ARCHIVE))]
    assert load_scenario("cov-txca").source.ESR.isna().tolist() == [True, False]


def test_a_whole_table_is_kept_and_half_a_table_is_not_trusted(mirror):
    texas, _ = fetch_acs("cov-txca", base_url=mirror.url)
    whole = texas.read_bytes()
    texas.write_bytes(whole[:-4])
    fetch_acs("cov-txca", base_url=mirror.url)
    assert mirror.paths[2:] == ["/csv_ptx.zip"]
    assert texas.read_bytes() == whole
    fetch_acs("cov-txca", base_url=mirror.url, force=True)
    assert len(mirror.paths) == 5


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "Could not download.*404"),
        ({"status": 503}, "Could not download.*503"),
        ({"body": ARCHIVE[:300], "length": len(ARCHIVE)}, "Could not download"),
        ({"body": ARCHIVE[:300], "length": len(ARCHIVE), "stall": True}, "timed out"),
        ({"body": ARCHIVE[:300]}, "not a complete archive"),
        ({"body": ARCHIVE.replace(b"18000", b"19000")}, "CRC"),
        ({"body": b"<html>Down for maintenance</html>"}, "not a complete archive"),
        ({"body": zipped(PEOPLE, "psam_h06.csv")}, "holds no psam_p"),
        ({"body": zipped(PEOPLE.replace("RELP", "RELSHIPP"))}, "RELP"),
        ({"body": zipped(PEOPLE.splitlines()[0])}, "holds nobody"),
    ],
)
def test_a_bad_download_leaves_only_finished_tables(mirror, tmp_path, fault, message):
    mirror.faults["/csv_pca.zip"] = fault
    with pytest.raises(DataError, match=message):
        fetch_acs("cov-txca", base_url=mirror.url, timeout=1 if "stall" in fault else 30)
    assert cached(tmp_path) == ["coverage_TX.csv.gz"]


def test_an_interrupt_leaves_nothing(mirror, tmp_path):
    def interrupt(state, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch_acs(base_url=mirror.url, progress=interrupt)
    assert cached(tmp_path) == []


def test_mistakes_are_refused_before_any_download(mirror, tmp_path):
    with pytest.raises(DataError, match="'demo' is not an ACS scenario"):
        fetch_acs(["cov-txca", "demo"], base_url=mirror.url)
    (tmp_path / "acs2018").write_text("A file, where a folder should be.")
    with pytest.raises(DataError, match="Set LABTAB_DATA"):
        fetch_acs(base_url=mirror.url)
    assert mirror.paths == []
