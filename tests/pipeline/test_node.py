"""The node against dcmtk, on loopback."""

import json
import re
import subprocess

import numpy as np
import pytest
from pydicom import dcmread

import rtfrac
from rtfrac import UsageError
from rtfrac.pipeline.node.config import NodeConfig
from sample_data import objects
from tests.support.cases import linear_dose
from tests.support.programs import ENVIRONMENT, RTFRAC, dcmtk, free_port, wait_for


class Node:
    def __init__(self, folder):
        self.folder, self.out, self.processes = folder, folder / "node", []

    def start(self, *options):
        self.log = self.folder / f"log{len(self.processes)}"
        with self.log.open("w") as log:
            self.process = self.spawn([*RTFRAC, "listen", "--out", self.out, "--port", 0, *options], stderr=log)
        self.port = self.logged(r"Listening as RTFRAC on 127.0.0.1:(\d+)")[1]

    def spawn(self, command, **more):
        self.processes.append(subprocess.Popen(list(map(str, command)), env=ENVIRONMENT, **more))
        return self.processes[-1]

    def logged(self, pattern):
        return wait_for(lambda: re.search(pattern, self.log.read_text()))

    def call(self, program, *options, files=()):
        command = [dcmtk(program), "-aec", "RTFRAC", *options, "127.0.0.1", self.port, *files]
        return subprocess.run(list(map(str, command)), capture_output=True, timeout=60).returncode == 0

    def send(self, *datasets):
        return self.call(
            "storescu", "-R", files=[objects.save(d, self.folder / "sent" / str(n)) for n, d in enumerate(datasets)]
        )

    def report(self, case, inputs):
        def read():
            try:
                report = json.loads((self.out / case.plan.SOPInstanceUID / "report.json").read_bytes())
            except FileNotFoundError:
                return None
            return report if len(report["inputs"]) == inputs else None

        return wait_for(read)

    def archive(self, port, *options):
        (self.folder / "archive").mkdir()
        self.spawn([dcmtk("storescp"), "-od", self.folder / "archive", *options, port])

    def archived(self, count):
        self.logged(rf"(?s)(Forwarded.*){{{count}}}")
        return sorted(dcmread(path).Modality for path in (self.folder / "archive").iterdir())


@pytest.fixture
def node(tmp_path):
    dcmtk("storescu")
    started = Node(tmp_path)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def test_any_order_across_associations_and_a_restart(node, case):
    case.doses = [case.part_dose("BEAM", 0.25, beams=(1,)), case.part_dose("BEAM", 0.75, beams=(2,))]
    node.start("--fractions", 20)
    assert node.call("echoscu")
    assert node.send(case.doses[0])
    assert node.send(case.structures, case.plan)
    node.process.kill()
    assert len(list(node.out.glob("inbox/*.dcm"))) == 3
    node.start("--fractions", 20)
    assert node.send(case.doses[1])
    assert node.report(case, inputs=4)["proposal"]["groups"] == [{"fractions": 20, "dose_gy": 2.65}]
    assert rtfrac.verify(node.out / case.plan.SOPInstanceUID) == []
    node.logged("change 20")
    node.process.terminate()
    assert node.process.wait(30) == 0
    assert "failed" not in node.log.read_text()
    assert not re.search("Synthetic|SYN-BOX", "".join(path.read_text() for path in node.folder.glob("log*")))


def test_an_incomplete_set_runs_after_the_wait_and_again_when_complete(node, case):
    node.start("--wait", 0.5)
    assert node.send(case.plan)
    assert "no-organs" in [note["code"] for note in node.report(case, inputs=1)["warnings"]]
    assert node.send(case.structures, *case.doses)
    assert node.report(case, inputs=3)["limits"][1]["structure"] == "Parotid_L"


def test_the_report_is_forwarded_with_retries_even_across_a_restart(node, case):
    port = free_port()
    options = ["--forward", f"ARCHIVE@127.0.0.1:{port}"]
    node.start(*options)
    assert node.send(case.plan, case.structures, *case.doses)
    node.logged("(?s)Could not forward.*Could not forward")
    node.process.kill()
    node.start(*options)
    node.logged("Could not forward")
    node.archive(port)
    assert node.archived(1) == ["SR"]
    assert not list(node.out.glob("outbox/*"))
    assert "Plan " not in node.log.read_text()


def test_the_plan_goes_on_when_asked_for_and_is_never_worked_on(node, case):
    port = free_port()
    node.archive(port)
    node.start("--forward", f"ARCHIVE@127.0.0.1:{port}", "--forward-plan", "--wait", 0, "--no-dose")
    assert node.send(case.plan)
    assert node.archived(2) == ["RTPLAN", "SR"]
    later = case.renumbered("later")
    assert node.send(dcmread(node.out / case.plan.SOPInstanceUID / "plan.dcm"), later.plan)
    node.report(later, inputs=1)
    assert len(list(node.out.glob("[0-9]*/report.json"))) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bad_plan_and_an_odd_uid_stay_in_their_place(node, case):
    node.start("--wait", 0)
    case.plan.SOPInstanceUID = ".."
    case.add_phase()
    assert node.send(case.plan)
    name = node.logged(r"failed; (\w+\.error\.txt)")[1]
    assert "--fraction-group" in (node.out / name).read_text()
    assert node.call("echoscu")


def test_the_allow_list_and_the_size_limit(node, case):
    node.start("--allow", "STORESCU", "--max-size", 0.2)
    assert not node.call("echoscu", "-aet", "STRANGER")
    for pitch_mm, message in ((2, "Refused an object"), (0.8, "Cut off")):
        nodes = np.arange(-40, 40, pitch_mm)
        assert not node.send(linear_dose(case.plan, rows=nodes, columns=nodes, frames=nodes))
        node.logged(message)
    assert not list(node.out.glob("inbox/*"))
    assert node.send(*[case.doses[0]] * 40), "the limit is for one object, not for an association"


def test_tls_with_certificates_on_both_sides(node, case):
    key, certificate, port = node.folder / "key.pem", node.folder / "cert.pem", free_port()
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    secure = ["+tls", key, certificate, "+cf", certificate]
    node.archive(port, *secure)
    files = ["--tls-cert", certificate, "--tls-key", key, "--tls-ca", certificate]
    node.start(*files, "--no-dose", "--forward", f"ARCHIVE@127.0.0.1:{port}", "--forward-tls")
    assert not node.call("echoscu")
    assert not node.call("echoscu", "+tla", "+cf", certificate)
    assert node.call("storescu", *secure, files=[objects.save(case.plan, node.folder / "plan.dcm")])
    assert node.archived(1) == ["SR"]


def test_off_loopback_needs_an_allow_list(tmp_path):
    """On the configuration alone: nothing is bound."""
    unset = dict.fromkeys(["forward", "forward_plan", "forward_tls", "tls_cert", "tls_key", "tls_ca"])
    with pytest.raises(UsageError, match="--allow"):
        NodeConfig(
            out=tmp_path, host="", port=0, ae_title="RTFRAC", allowed=(), wait_seconds=1, max_object_mib=1, **unset
        )


def test_a_dose_exported_again_under_a_new_uid_takes_the_old_ones_place(node, case):
    node.start()
    assert node.send(case.plan, case.structures, *case.doses)
    node.report(case, inputs=3)
    again = case.part_dose("PLAN", 1.02)
    assert node.send(again)
    wait_for(lambda: node.report(case, inputs=3)["inputs"][1]["sop_instance_uid"] == again.SOPInstanceUID)
    assert len(list(node.out.glob("superseded/*.zip"))) == 1
