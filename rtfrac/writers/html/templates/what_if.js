// The "What if" section. It writes only inside that section and to the charts' markers, and only as text.

const section = document.getElementById("what-if");
const record = JSON.parse(section.dataset.record);
const part = (name) => document.getElementById(`what-if-${name}`);
const fields = { fractions: part("count"), dose_gy: part("dose"), per_day: part("per-day"), days_per_week: part("days") };
const sliders = { fractions: part("count-slider"), dose_gy: part("dose-slider") };
const rows = [...part("organs").tBodies[0].rows];
const BAR_END = 1.5; // of the ceiling, as in table.html
const MOST_DOSE_GY = 100;
const THINNED = 0.02; // relative: recorded points stand for a summed dose only so closely

const fixed = (value) => (value === null ? "-" : value.toFixed(2));
const signed = (value, decimals) => (Number(value.toFixed(decimals)) < 0 ? "−" : "+") + Math.abs(value).toFixed(decimals);
const pickText = (schedule) => Object.values(schedule).join(" ");

// As Standing.share_text does: a share that is over its limit never reads as 100%.
function shareText(share, isOver) {
  if (share === null) return "-";
  return isOver && share < 1.01 ? `${Math.max(100 * share, 100.1).toFixed(1)}%` : `${(100 * share).toFixed(0)}%`;
}

// Null unless the number of fractions is whole and the dose is a plain number, with a point or a comma.
function typedSchedule() {
  const count = fields.fractions.value.trim();
  const dose = fields.dose_gy.value.trim().replace(",", ".");
  const schedule = {
    fractions: /^\d+$/.test(count) ? Number(count) : NaN,
    dose_gy: /^\d*\.?\d*$/.test(dose) ? Number(dose) : NaN,
    per_day: Number(fields.per_day.value),
    days_per_week: Number(fields.days_per_week.value),
  };
  const hasCount = schedule.fractions >= 1 && schedule.fractions <= record.most_fractions;
  return hasCount && schedule.dose_gy > 0 && schedule.dose_gy <= MOST_DOSE_GY ? schedule : null;
}

function showOrgan(row, limit, schedule) {
  // For the current plan and the proposal, the record holds a summed dose's exact BED.
  const recorded = Object.keys(record.picks).find((field) => limit.points && record.picks[field] === pickText(schedule));
  const bedGy = recorded ? limit[recorded] : organBedGy(record, limit, schedule);
  const { status, share, ceilingGy, limitGy, breaks, isOver } = judge(record, limit, bedGy, schedule);
  const close = limit.points !== null && !recorded && limitGy !== null && Math.abs(bedGy / limitGy - 1) < THINNED;

  const cell = (name) => row.querySelector(`.${name}`);
  // An implant's worksheet is in EQD2.
  const shown = (gy) => fixed(record.targets && gy !== null ? eqd2Gy(gy, limit.alpha_beta_gy) : gy);
  cell("bed").textContent = shown(bedGy);
  cell("limit").textContent = limitGy === null && ceilingGy !== null ? `(${shown(ceilingGy)})` : shown(ceilingGy);
  cell("used").textContent = shareText(share, isOver);
  cell("status").textContent = status;
  cell("status").classList.toggle("over", isOver);
  cell("bar").hidden = share === null;
  cell("fill").style.width = `${(100 * Math.max(0, Math.min(share, BAR_END))) / BAR_END}%`;
  cell("fill").classList.toggle("past", isOver);
  row.classList.toggle("breaks", breaks);
  // A table's limit does not apply to a number of fractions that the table does not reach.
  row.hidden = limit.limit_bed_by_count_gy.length > 0 && limitGy === null;
  return { name: row.cells[0].textContent, status, breaks, isOver, close, optimal: limit.optimal };
}

function verdictOn(organs) {
  const names = (some) => [...new Set(some.map((organ) => organ.name))].join(", ");
  const { words } = record.status;
  const close = organs.filter((organ) => organ.close);
  const over = organs.filter((organ) => organ.status === words.OVER && !organ.close);
  const noWorse = organs.filter((organ) => organ.status === words.OVER_NO_WORSE);
  const sentences = [
    over.length && `Over the limit on ${names(over)}.`,
    close.length && `Too near the limit to tell here: ${names(close)}.`,
    noWorse.length && `Over the tolerance, but no worse than the current plan: ${names(noWorse)}.`,
  ];
  return sentences.filter(Boolean).join(" ") || "Within all limits below.";
}

function targetText(target, schedule) {
  const totalGy = targetEqd2Gy(record, target, schedule);
  const isUnder = (levelGy) => levelGy !== null && totalGy * (1 + record.status.rounding) < levelGy;
  const short = ["limit", "aim"].find((level) => isUnder(target[`${level}_eqd2_gy`]));
  return `${target.name} ${fixed(totalGy)}${short ? ` (under its ${short})` : ""}`;
}

function boundsNote(schedule) {
  const settings = record.settings;
  const dose = schedule.dose_gy < settings.d_min_gy || schedule.dose_gy > settings.d_max_gy;
  const count = schedule.fractions < settings.min_fractions || schedule.fractions > (settings.max_fractions ?? Infinity);
  const outside = [count && "number of fractions", dose && "dose per fraction"].filter(Boolean);
  return outside.length ? `Outside the range that the advice was chosen from: the ${outside.join(" and the ")}.` : "";
}

function show() {
  const schedule = typedSchedule();
  part("organs").hidden = schedule === null;
  for (const point of document.querySelectorAll(".point[data-pick]")) {
    point.classList.toggle("picked", schedule !== null && point.dataset.pick === pickText(schedule));
  }
  if (schedule === null) {
    part("tumor").textContent = `Give a whole number of fractions, and a dose per fraction of up to ${MOST_DOSE_GY} Gy.`;
    part("verdict").textContent = part("bounds").textContent = "";
    return;
  }
  for (const [name, slider] of Object.entries(sliders)) slider.value = schedule[name];
  const bedGy = tumorBedGy(record, schedule);
  const gainGy = bedGy - record.current_tumor_bed_gy;
  const share = record.current_tumor_bed_gy ? `, ${signed((100 * gainGy) / Math.abs(record.current_tumor_bed_gy), 1)}%` : "";
  const totalGy = record.delivered.total_gy + schedule.fractions * schedule.dose_gy;
  const days = courseDays(record, schedule, schedule.fractions);
  part("tumor").textContent = record.targets
    ? `EQD2 in Gy: ${record.targets.map((target) => targetText(target, schedule)).join("; ")}.`
    : `Tumor BED ${fixed(bedGy)} Gy (${signed(gainGy, 2)} Gy${share}); ${fixed(totalGy)} Gy in all, over ${days} day${days === 1 ? "" : "s"}.`;
  const organs = rows.map((row, at) => showOrgan(row, record.limits[at], schedule));
  // A value that its source calls optimal is no limit.
  const limited = organs.filter((organ) => !organ.optimal);
  part("verdict").textContent = verdictOn(limited);
  part("verdict").classList.toggle("over", limited.some((organ) => organ.isOver));
  part("bounds").textContent = boundsNote(schedule);
}

// "20 2.75 1 5": the fields, in their order.
function pick(text) {
  const values = text.split(" ");
  Object.values(fields).forEach((field, at) => (field.value = Number(values[at])));
  show();
}

for (const field of Object.values(fields)) field.addEventListener("input", show);
for (const [name, slider] of Object.entries(sliders)) {
  slider.addEventListener("input", () => {
    fields[name].value = slider.value;
    show();
  });
}
for (const element of document.querySelectorAll("[data-pick]")) {
  element.addEventListener("click", () => {
    if (element.matches("tr") && !getSelection().isCollapsed) return; // the reader is copying a figure
    pick(element.dataset.pick);
    part("result").scrollIntoView({ block: element.matches("tr") ? "center" : "nearest" });
  });
}

// For browsers whose style sheets cannot unfold the appendix in print.
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("details:not([open])")];
  for (const details of unfolded) details.open = true;
});
addEventListener("afterprint", () => unfolded.forEach((details) => (details.open = false)));

pick(section.dataset.start);
section.hidden = false;
document.body.classList.add("scripted");
