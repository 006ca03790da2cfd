// One patient's posterior draws, as fddstat's Predictor computes them. Matrices are flat, row by row.
/* exported predictArm, summarise */
"use strict";

const clip = (value, low, high) => Math.min(Math.max(value, low), high);
const expit = (value) => 1 / (1 + Math.exp(-value));
const times = (count, make) => Array.from({ length: count }, (_, k) => make(k));
const sum = (values) => values.reduce((total, each) => total + each, 0);

function interpolate(value, knots, scores) {
  const right = knots.findIndex((knot) => knot > value);
  if (right <= 0) return scores[right === 0 ? 0 : knots.length - 1];
  const along = (value - knots[right - 1]) / (knots[right] - knots[right - 1]);
  return scores[right - 1] + along * (scores[right] - scores[right - 1]);
}

function timesMatrix(row, matrix) {
  const width = matrix.length / row.length;
  return times(width, (k) => sum(row.map((value, j) => value * matrix[j * width + k])));
}

// A number, or the code of a level. NaN is unknown.
function readValue(coding, patient) {
  const text = patient[coding.name];
  if (text === null) return NaN;
  if (!coding.levels.length) return Number(text);
  return coding.levels.includes(text) ? coding.levels.indexOf(text) : coding.levels.length - 1;
}

function encode(coding, value) {
  const isUnknown = Number.isNaN(value);
  if (coding.kind === "Strata") {
    return Array.from(coding.shares, (share, k) => (isUnknown ? 0 : 2 * ((value === coding.sizeable[k]) - share)));
  }
  if (coding.kind === "Indicators") {
    const code = isUnknown ? coding.levels.length : value;
    return Array.from(coding.shares, (share, k) => (code < coding.shares.length ? 2 * ((k === code) - share) : 0));
  }
  const filled = isUnknown ? coding.median : value;
  const features = [interpolate(filled, coding.knots, coding.scores)];
  if (coding.missing_share !== null) features.push(2 * (isUnknown - coding.missing_share));
  if (coding.tails) features.push(interpolate(filled, coding.tails.slice(0, 4), coding.tails.slice(4)));
  return features;
}

// With a `turn`, each gap takes that one of its possible values.
function featuresOf(codings, patient, turn) {
  return codings.flatMap((coding) => {
    const value = readValue(coding, patient);
    return encode(coding, Number.isNaN(value) && coding.possible && turn !== null ? coding.possible[turn] : value);
  });
}

// The factors and diffusion coordinates of correlated covariates.
function derive(structure, x) {
  if (!structure) return [];
  const centred = x.map((value, j) => value - structure.centre[j]);
  const point = timesMatrix(centred, structure.scores);
  const distances = times(structure.landmarks.length / point.length, (k) =>
    sum(point.map((value, j) => (value - structure.landmarks[k * point.length + j]) ** 2)));
  const nearest = Math.min(...distances);
  const weights = distances.map((distance) => Math.exp((nearest - distance) / structure.bandwidth));
  const coordinates = timesMatrix(weights, structure.projection).map((each) => each / sum(weights));
  return [...timesMatrix(centred, structure.factors), ...coordinates.map((each) => clip(each, -structure.widest, structure.widest))];
}

function smoothAt(smooth, x) {
  return sum(Array.from(smooth.coefficients, (size, k) => {
    const u = x[smooth.first[k]];
    const gap = u - smooth.knot[k];
    const raw = [1, u, Math.abs(gap), u * x[smooth.second[k]], gap / Math.hypot(gap, smooth.width[k]), gap === 0];
    return size * (raw[smooth.kind[k]] - smooth.slope[k] * u);
  }));
}

function propensityAt(cause, x, group) {
  return clip(expit(smoothAt(cause.propensity, x) + cause.propensity.levels[group]), 0.001, 0.999);
}

const [BELL, LINE, CUT, RISE, SWING] = [0, 1, 2, 3, 4];

function shapeAt(shape, z) {
  if (shape === BELL) return Math.max(1 - (z * z) / 32, 0.42) ** 16;
  if (shape === CUT) return z > 0 ? 1 : 0;
  if (shape !== RISE && shape !== SWING) return shape === LINE ? z : Math.max(z, 0);
  const half = clip(z / 2, -1, 1);
  return (shape === RISE ? 0.5 : 0) + 0.5 * half * (1.5 - 0.5 * half * half);
}

// Calls `add` with each term's draw, role and value. `rows` has the features for each turn of the gaps.
function overTerms(draws, rows, add) {
  const { counts, forms, features, weights, binary } = draws;
  let form = 0;
  let at = 0;
  draws.sizes.forEach((size, term) => {
    const x = rows[draws.draw[term] % rows.length];
    let value = size;
    for (let factor = 3 * term; factor < 3 * term + 3 && counts[factor]; factor++, form += 3) {
      const isFlag = counts[factor] === 1 && binary[features[at]];
      const shape = isFlag ? CUT : forms[form];
      let along = 0;
      let length = 0;
      for (const end = at + counts[factor]; at < end; at++) {
        along += weights[at] * x[features[at]];
        length += weights[at] ** 2;
      }
      const steepness = shape === LINE ? 0.5 : forms[form + 2];
      value *= shapeAt(shape, steepness * (along / Math.sqrt(length) - (isFlag ? 0 : forms[form + 1])));
    }
    add(draws.draw[term], draws.role[term], value);
  });
}

function linearPart(draws, rows) {
  const width = draws.binary.length;
  return draws.level.map((level, s) => {
    let total = level;
    for (let j = 0; j < width; j++) total += draws.slopes[s * width + j] * rows[s % rows.length][j];
    return total;
  });
}

// By period, arm and draw.
function linearPredictors(cause, turns, group) {
  const { periods, share, spread } = cause.layout;
  const chances = turns.map((turn) => propensityAt(cause, turn.all, group));
  const offsets = turns.map((turn) => smoothAt(cause.sites, turn.all));
  return times(periods, (period) => {
    const when = periods > 1 ? [(period - (periods - 1) / 2) / Math.sqrt((periods ** 2 - 1) / 12)] : [];
    const rows = turns.map((turn, k) => [...turn.wide, ...when, ...turn.further, (chances[k] - share) / spread]);
    const [prognosis, effect] = [linearPart(cause.prognosis, rows), linearPart(cause.effect, rows)];
    const shifts = chances.map((chance) => [0, chance - share, chance, chance - 1]);
    overTerms(cause.prognosis, rows, (s, role, value) => { prognosis[s] += value; });
    overTerms(cause.effect, rows, (s, role, value) => {
      effect[s] += value;
      prognosis[s] += value * shifts[s % rows.length][role];
    });
    const control = prognosis.map((value, s) => value + offsets[s % rows.length] - chances[s % rows.length] * effect[s]);
    return [control, control.map((value, s) => value + effect[s])];
  });
}

function means(baseline, predictors, group) {
  const inverse = {
    Logit: expit,
    Cloglog: (value) => 1 - Math.exp(-Math.exp(Math.min(value, 3.4))),
    Poisson: Math.exp,
    Normal: (value) => baseline.centre + baseline.spread * value,
  }[baseline.family];
  return predictors[0].map((arm) => arm.map((value, s) => inverse(value + baseline.levels[group * arm.length + s])));
}

// The draws of the first cause's risk by the horizon in each arm, and its mean at each cut.
function risks(causes, predictors, group, start, horizon) {
  const { cuts } = causes[0].baseline;
  const count = predictors[0][0][0].length;
  const groups = causes[0].baseline.hazards.length / count / (cuts.length - 1);
  const arms = [0, 1].map((arm) => {
    const ratios = predictors.map((byPeriod) => byPeriod.map((each) => each[arm].map((value) => Math.exp(clip(value, -40, 40)))));
    const [free, risk, curve] = [new Float64Array(count).fill(1), new Float64Array(count), [[start, 0]]];
    let draws = null;
    for (let cell = cuts.indexOf(start); cell < cuts.length - 1; cell++) {
      const own = causes.map(({ baseline }, k) => ratios[k][baseline.edges.filter((edge) => edge < cuts[cell + 1]).length]);
      for (let s = 0, at = (cell * groups + group) * count; s < count; s++, at++) {
        let total = 1e-36;
        for (let k = 0; k < causes.length; k++) total += own[k][s] * causes[k].baseline.hazards[at];
        const ended = -free[s] * Math.expm1(-total);
        risk[s] += (ended * own[0][s] * causes[0].baseline.hazards[at]) / total;
        free[s] -= ended;
      }
      curve.push([cuts[cell + 1], sum(risk) / count]);
      if (cuts[cell + 1] === horizon) draws = risk.slice();
    }
    return { draws, curve };
  });
  return { draws: arms.map((each) => each.draws), curves: arms.map((each) => each.curve) };
}

function groupOf(strata, patient) {
  if (!strata.names.length) return 0;
  const same = (level, text) => level === text || Number(level) === Number(text);
  const found = strata.levels.findIndex((level) => strata.names.every((name, k) => same(level[k], patient[name])));
  return found < 0 ? strata.others : strata.groups[found];
}

function isSupported(arm, patient, group, horizon) {
  const { features, whiten, radius, chances, followed } = arm.support;
  const x = featuresOf(arm.codings, patient, null);
  const sizes = arm.further.flatMap((coding) => encode(coding, NaN)).map(() => 0);
  const chance = propensityAt(arm.parts[0][0], [...x, ...sizes, ...derive(arm.structure, x), ...arm.sites.map(() => -1)], group);
  const distance = features.length ? sum(timesMatrix(Array.from(features, (j) => x[j]), whiten).map((each) => each ** 2)) : 0;
  const isBeyond = (coding) => coding.usual && (readValue(coding, patient) < coding.usual[0] || readValue(coding, patient) > coding.usual[1]);
  return distance <= radius && chance >= chances[0] && chance <= chances[1] && !arm.codings.some(isBeyond) && horizon <= followed[group];
}

// One arm against the control: the draws of both outcomes, any curves, and whether the study supports them.
// It is null for a stratum that the study lacks.
function predictArm(arm, patient, start, horizon) {
  const group = groupOf(arm.strata, patient);
  if (group < 0) return null;
  const gap = [...arm.codings, ...arm.further].find((coding) => coding.possible && patient[coding.name] === null);
  const sites = arm.sites.map(([name, levels]) => levels.indexOf(patient[name]));
  const turns = times(gap ? gap.possible.length : 1, (turn) => {
    const [x, further] = [featuresOf(arm.codings, patient, turn), featuresOf(arm.further, patient, turn)];
    const derived = derive(arm.structure, x);
    return { wide: [...x, ...derived], further, all: [...x, ...further, ...derived, ...sites] };
  });
  const parts = arm.parts.map((causes) => {
    const predictors = causes.map((cause) => linearPredictors(cause, turns, group));
    if (horizon) return risks(causes, predictors, group, start, horizon);
    return { draws: means(causes[0].baseline, predictors[0], group) };
  });
  const averaged = (k) => parts[0].curves[k].map(([time], j) => [time, sum(parts.map((part) => part.curves[k][j][1])) / parts.length]);
  return {
    draws: [0, 1].map((k) => parts.flatMap((part) => Array.from(part.draws[k]))),
    curves: horizon ? [0, 1].map(averaged) : null,
    isSupported: isSupported(arm, patient, group, horizon),
  };
}

// The mean, and the ends of the central 95% interval.
function summarise(draws) {
  const ordered = Float64Array.from(draws).sort();
  const mean = sum(ordered) / ordered.length;
  const place = 0.025 * ordered.length - 0.5;
  const end = (values) => interpolate(place % 1, [0, 1], values.slice(Math.floor(place), Math.floor(place) + 2));
  return [mean, Math.min(end(ordered), mean), Math.max(end(ordered.reverse()), mean)];
}
