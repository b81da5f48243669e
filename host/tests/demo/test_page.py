"""The page, in real Chromium."""

import os
import re
import signal
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from satloop import load_scenario, run
from satloop.demo import tour
from satloop.formation.spec.faults import KINDS

pytestmark = pytest.mark.slow

FLAWS = (Path(__file__).parent / "flaws.js").read_text()
BIG_SCREEN, PHONE = (1920, 1080), (390, 844)
FULL = re.compile(r"^(3\d|40)$")


def buffer_of(page, satellite):
    return page.locator(f"[data-satellite={satellite}] .count")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def see_failover_and_return(page):
    expect(page.locator("[data-node=ctrl3]")).to_contain_text("DOWN")
    expect(page.locator("#log")).to_contain_text("node2 now flies sat3")
    expect(page.locator(".auction .winner")).to_contain_text("node2")
    expect(page.locator("[data-satellite=sat3] .flown-by")).to_have_text("← node2")
    expect(buffer_of(page, "sat3")).to_have_text(FULL)
    expect(page.locator("#map .rescue")).to_have_count(1)
    press(page, "Revive ctrl3")
    expect(page.locator("#log")).to_contain_text("ctrl3 stands down from sat3")
    expect(page.locator("[data-node=ctrl3] .tasks")).to_have_text("no task")
    expect(page.locator("#invariants li:not(.broken)")).to_have_count(5)
    assert page.errors == []
    assert {urlsplit(url).netloc for url in page.requests} == {urlsplit(page.url).netloc}


def test_a_click_kills_ctrl3_and_node2_takes_over(command, open_page):
    page = open_page(command("--speed", 30)[1])
    expect(buffer_of(page, "sat3")).to_have_text(FULL)
    press(page, "Kill ctrl3")
    see_failover_and_return(page)


def test_a_click_on_wrong_plans_gets_ctrl3_deposed(stage, serve, open_page):
    demo = stage()
    demo.do("retarget", "sat3", 0, 30, 20)  # on its station, a plan would have nothing to reverse
    page = open_page(serve(demo).link)
    press(page, "Wrong plans ctrl3")
    expect(page.locator("[data-node=ctrl3]")).to_contain_text("WRONG")
    press(page, "Resume")
    expect(page.locator("[data-satellite=sat3] .flown-by")).to_have_text("← node2")
    press(page, "Mend plans ctrl3")
    expect(page.locator("[data-node=ctrl3]")).not_to_contain_text("WRONG")
    expect(page.locator("#invariants .broken")).to_have_count(0)
    assert page.errors == []


def test_a_micropython_process_killed_from_outside_is_a_crash(command, open_page):
    process, link = command("--speed", 30, "--target", "micropython")
    page = open_page(link)
    expect(buffer_of(page, "sat3")).to_have_text(FULL)
    kinds = page.locator(".node .about .name")
    pids = [int(kind.get_attribute("title").split()[-1]) for kind in kinds.all()]
    os.kill(pids[3], signal.SIGKILL)
    see_failover_and_return(page)

    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
    expect(page.locator("#state")).to_have_text("Connection lost")


def test_a_second_page_shows_the_present_and_a_visitor_only_watches(stage, serve, open_page):
    demo = stage()
    demo.do("kill", "ctrl3")
    demo.fly(until="resumed")
    link = serve(demo, visitors=True).link
    presenter, visitor = open_page(link), open_page(link.split("#")[0], PHONE)
    expect(visitor.locator(".auction .winner")).to_contain_text("6.85")
    expect(visitor.locator("#note")).to_have_text("watching only")
    expect(visitor.locator("button:visible")).to_have_count(0)
    assert "key" not in presenter.url
    presenter.reload()
    press(presenter, "Isolate node4")
    expect(visitor.locator("[data-node=node4]")).to_contain_text("ISOLATED")
    assert presenter.errors + visitor.errors == []


def test_a_page_that_lost_its_demo_says_so_and_finds_the_next(command, open_page):
    process, link = command()
    page = open_page(link)
    expect(page.locator("#state")).to_contain_text("Live")
    process.send_signal(signal.SIGSTOP)  # the socket stays open, and nothing comes
    expect(page.locator("#story")).to_contain_text("connection to the demo is lost")
    process.kill()
    process.wait()
    command("release", port=urlsplit(link).port)
    press(page, "Kill cpu2")
    expect(page.locator("#log")).to_contain_text("cpu2 crashes")


def test_controls_refuse_beside_themselves_and_names_stay_text(stage, serve, open_page):
    name = "<b>\"'&amp;</b>"
    demo = stage(settings={"node.io3.name": name, "name": name})
    demo.fly(12)
    page = open_page(serve(demo).link)
    page.fill("#loss input", "lots")
    page.keyboard.press("Enter")
    expect(page.locator("#loss [role=alert]")).to_contain_text("0 to 100 %, not 'lots'")
    page.fill("#loss input", "55")
    page.keyboard.press("Enter")
    expect(page.locator("#log")).to_contain_text("loss 55%")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.select_option("#move select", "sat4")
    press(page, "Push by")
    expect(page.locator("[data-satellite=sat4]")).to_contain_text("22.4 m")
    press(page, f"Kill {name}")
    expect(page.locator("#log")).to_contain_text(f"{name} crashes")
    with page.expect_download() as download:
        press(page, "Save scenario")
    faults = tomllib.loads(download.value.path().read_text())["fault"]
    assert [fault["kind"] for fault in faults] == ["radio", "push", "crash"]

    press(page, "Play back")
    press(page, "End it and play back")
    press(page, "Pause")
    page.locator("#slider").fill("0")
    expect(page.locator("#log")).to_have_text("Nothing has failed yet.")
    page.locator("#slider").press("End")
    expect(page.locator("#log")).to_contain_text(f"{name} crashes")
    press(page, "Guided tour")
    expect(page.locator("#story")).to_contain_text("Four satellites")
    assert page.errors == []


@pytest.mark.parametrize(("scenario", "victims"), [("failover", [3]), ("swarm", [3, 6, 12])])
def test_nothing_overlaps_or_is_cut_off(stage, serve, open_page, scenario, victims):
    demo = stage(scenario)
    link = serve(demo, turning=False).link
    pages = [open_page(link, size) for size in (BIG_SCREEN, PHONE)]
    demo.fly(30)
    for number in victims:
        demo.do("kill", f"ctrl{number}")
    for moment in ({"seconds": 30}, {"until": "awarded"}, {"seconds": 40}, {"seconds": 300}):
        demo.fly(**moment)
        minutes, seconds = divmod(int(demo.status["time_s"]), 60)
        for page in pages:
            expect(page.locator("#clock")).to_have_text(f"{minutes:02}:{seconds:02}")
            assert page.evaluate(FLAWS) == []


def test_a_constellation_plays_back_to_the_figures_of_its_record(stage, serve, open_page, tmp_path):
    scenario = load_scenario("shell", {"duration_s": 200, "expect": {}})
    result = run(scenario, out=tmp_path / "shell")
    page = open_page(serve(stage(result.folder)).link)
    first = f"{result.summary['initial_mae_m']['u']:,.0f} m off along the orbit"
    expect(page.locator("#story")).to_contain_text(first)
    picture = page.locator("#shell-map").screenshot()
    page.locator("#slider").press("End")
    expect(page.locator("#clock")).to_have_text("03:20")
    assert page.locator("#shell-map").screenshot() != picture
    assert page.errors == []


def test_a_form_injects_a_fault_and_a_button_ends_it(stage, serve, open_page):
    page = open_page(serve(stage()).link)
    expect(page.get_by_role("button", name="Wrong plans")).to_have_count(1)  # ctrl3's alone
    press(page, "Faults…")
    expect(page.locator("#fault-kind option")).to_have_text(list(KINDS))
    page.select_option("#fault-kind", "thruster-weak")
    page.select_option("[name=satellite]", "sat2")
    page.fill("[name=factor]", "7")
    press(page, "Inject")
    expect(page.get_by_role("alert")).to_contain_text("at most 1")
    page.fill("[name=factor]", "0.25")
    press(page, "Inject")
    expect(page.locator("#story")).to_contain_text("sat2's thruster gives only 25% (00:00)")
    expect(page.locator("[data-satellite=sat2]")).to_contain_text("thruster-weak")
    press(page, "Faults…")
    press(page, "End thruster-weak sat2")
    expect(page.locator("#log")).to_contain_text("is over")
    expect(page.locator("[data-satellite=sat2]")).not_to_contain_text("thruster-weak")
    assert page.errors == []


def test_a_late_page_scrolls_back_to_the_start_and_opens_the_report(stage, serve, open_page):
    demo = stage()
    demo.fly(6)
    demo.do("spoil", "ctrl3")
    demo.fly(until="resumed")
    for loss in range(40):
        demo.do("loss", "", loss)
    demo.fly(12)
    page = open_page(serve(demo).link)
    expect(page.locator(".passed-over")).to_contain_text("ctrl3 bid less, but it is barred")
    lines = page.locator("#log li")
    expect(lines).to_have_count(demo.scene["log_length"])
    expect(lines.last).to_have_text("00:06 ctrl3's plans go wrong.")
    expect(lines.last).not_to_be_in_viewport()
    page.hover("#log")
    page.mouse.wheel(0, 10_000)
    expect(lines.last).to_be_in_viewport()
    with page.expect_popup() as opened:
        press(page, "Report")
    expect(opened.value.locator("body")).to_contain_text("ctrl3's plans go wrong")
    expect(opened.value.locator(".main-svg").first).to_be_visible()
    assert demo.status["mode"] == "live"
    press(page, "Reset")
    expect(lines).to_have_text(["Nothing has failed yet."])


def test_the_map_shows_a_planned_path_and_a_dodge_in_its_circle(stage, serve, open_page):
    demo = stage(str(Path(tour.__file__).with_name("derelict.toml")))
    demo.fly(until="dodged")
    page = open_page(serve(demo).link)
    expect(page.locator("#story")).to_contain_text("sat1 dodges derelict")
    expect(page.locator("#map .keep-out")).to_have_count(2)
    expect(page.locator("#map .keep-out.dodging")).to_have_count(1)
    expect(page.locator("#closest")).to_contain_text("sat1 to derelict")
    assert page.evaluate(FLAWS) == []

    page = open_page(serve(stage(settings={"orbit.model": "hcw"})).link)
    page.select_option("#move select", "sat4")
    press(page, "Manoeuvre")
    expect(page.locator("#move [role=status]")).to_contain_text("Planned: ")
    expect(page.locator("#map .route")).to_have_attribute("d", re.compile("L"))
    expect(page.locator("#map .burns")).to_have_attribute("d", re.compile("M.*M"))
    assert page.errors == []


def test_a_mission_keeps_its_move_and_shows_both_satellites_and_their_distance(command, open_page):
    page = open_page(command("canx", "--speed", 300)[1])
    expect(page.locator("#map .satellite, #map .chief")).to_have_count(2)
    expect(page.locator("#log")).to_contain_text("canx5 gets a new reference at [0.0, 500.0, 0.0]")
    expect(page.locator("#closest")).to_contain_text(re.compile(r": [5-9]\d\d m$"))
    expect(page.locator("#scale")).to_contain_text(re.compile(r"^[125]00? m"))


def test_play_back_asks_before_it_ends_the_run(stage, serve, open_page):
    demo = stage()
    demo.fly(12)
    page = open_page(serve(demo).link)
    press(page, "Play back")
    press(page, "Keep flying")
    press(page, "Kill ctrl3")
    expect(page.locator("#log")).to_contain_text("ctrl3 crashes")
    assert demo.director.results == {}


def test_a_swarm_can_be_read_on_a_projector_and_a_card_opens(stage, serve, open_page):
    demo = stage("swarm")
    demo.do("kill", "ctrl6")
    demo.fly(until="awarded")
    page = open_page(serve(demo).link)
    expect(page.locator(".auction table")).to_be_visible()
    page.click("[data-satellite=sat3]")
    press(page, "Kill ctrl3")
    expect(page.locator("[data-node=ctrl3]")).to_contain_text("DOWN")
    smallest_px = page.evaluate(
        """() => Math.min(...[...document.querySelectorAll("body *")]
          .filter((each) => each.checkVisibility())
          .filter((each) => [...each.childNodes].some((child) => child.data?.trim()))
          .map((each) => parseFloat(getComputedStyle(each).fontSize)))"""
    )
    assert smallest_px >= 20


def test_a_visitor_of_a_public_demo_follows_it_and_can_change_nothing(command, open_page):
    link = command("--public", "--speed", 30)[1]
    presenter, visitor = open_page(link), open_page(link.split("#")[0], PHONE)
    expect(visitor.locator("#note")).to_have_text("watching only")
    expect(visitor.locator("button:visible")).to_have_count(0)
    send = "import('./connection.js').then(({ send }) => send({ do: 'kill', name: 'node1' }))"
    assert "presenter" in visitor.evaluate(send)["refused"]
    press(presenter, "Kill ctrl3")
    expect(visitor.locator("#log")).to_contain_text("node2 now flies sat3")
    expect(visitor.locator("#log")).not_to_contain_text("node1 crashes")


def test_a_cable_is_pulled_and_plugged_in_again(command, open_page, cable, tmp_path):
    process, link = command("--speed", 30, "--out", "out", "--target", f"ctrl3={cable.port}")
    page = open_page(link)
    expect(buffer_of(page, "sat3")).to_have_text(FULL)
    cable.pull()
    expect(page.locator("#story")).to_contain_text("ctrl3 is down")
    expect(page.locator("#log")).to_contain_text("node2 now flies sat3")
    cable.plug_in()
    expect(page.locator("#log")).to_contain_text("ctrl3 stands down from sat3")
    expect(page.locator("#invariants .broken")).to_have_count(0)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    faults = load_scenario(tmp_path / "out" / "scenario.toml").fault
    assert [(each.kind, each.node) for each in faults] == [("crash", "ctrl3"), ("restart", "ctrl3")]
