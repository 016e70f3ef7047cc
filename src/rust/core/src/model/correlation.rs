//! Collocated correlations `cor_ij = bound_ij · R_ij`, valid when `R` is a correlation matrix.
//!
//! Entries of `R` are settled one at a time, in an order that keeps the graph of settled entries
//! chordal. Each new entry then has an exact interval, given the clique of its common neighbours,
//! and any choice in it can be completed (Grone, Johnson, Sá and Wolkowicz 1984). The optimiser
//! moves the entry's share of that interval, which is a partial correlation.

use std::f64::consts::FRAC_PI_2;

use super::domain::{Domain, Link, Map, ROUNDING};
use super::reader::Reader;
use super::{Node, pairs};
use crate::dual::Dual;
use crate::{Error, Result};

/// A symmetric matrix with unit diagonal, of which some entries are settled.
pub struct Correlations {
    pub order: usize,
    entries: Vec<Option<Dual>>,
}

/// The entries that a free correlation is held within when others build on it: at ±1 their
/// intervals would close with an infinite derivative.
pub const INNER_LIMIT: f64 = 1.0 - 1e-6;

impl Correlations {
    fn unsettled(order: usize) -> Self {
        let entries =
            (0..order * order).map(|k| (k % (order + 1) == 0).then_some(Dual::ONE)).collect();
        Self { order, entries }
    }

    pub fn get(&self, i: usize, j: usize) -> Dual {
        self.entries[i * self.order + j].unwrap_or_default()
    }

    pub fn set(&mut self, i: usize, j: usize, value: Dual) {
        self.entries[i * self.order + j] = Some(value);
        self.entries[j * self.order + i] = Some(value);
    }

    fn linked(&self, i: usize, j: usize) -> bool {
        i != j && self.entries[i * self.order + j].is_some()
    }

    /// The common neighbours of `i` and `j`, if linking the two keeps the graph chordal, which is
    /// when those neighbours separate them.
    fn separator(&self, i: usize, j: usize) -> Option<Vec<usize>> {
        let mut seen: Vec<bool> =
            (0..self.order).map(|k| self.linked(i, k) && self.linked(j, k)).collect();
        let common = (0..self.order).filter(|&k| seen[k]).collect();
        let mut frontier = vec![i];
        while let Some(at) = frontier.pop() {
            if !std::mem::replace(&mut seen[at], true) {
                frontier.extend((0..self.order).filter(|&k| self.linked(at, k) && !seen[k]));
            }
        }
        (!seen[j]).then_some(common)
    }

    /// Each vertex with a clique of its neighbours, covering every link. `None` if not chordal.
    fn cliques(&self) -> Option<Vec<(usize, Vec<usize>)>> {
        let mut left: Vec<usize> = (0..self.order).collect();
        let mut cliques = Vec::new();
        while !left.is_empty() {
            let (vertex, neighbours) = left.iter().rev().find_map(|&vertex| {
                let near: Vec<usize> =
                    left.iter().copied().filter(|&k| self.linked(vertex, k)).collect();
                pairs(near.len())
                    .all(|(a, b)| self.linked(near[a], near[b]))
                    .then_some((vertex, near))
            })?;
            left.retain(|&k| k != vertex);
            cliques.push((vertex, neighbours));
        }
        cliques.reverse();
        Some(cliques)
    }

    /// The interval of entry `(i, j)` given the clique `given`, as its centre and half-width.
    fn interval(&self, i: usize, j: usize, given: &[usize]) -> (Dual, Dual) {
        let members: Vec<usize> = given.iter().copied().chain([i, j]).collect();
        let n = members.len();
        let mut rest: Vec<Dual> =
            (0..n * n).map(|k| self.get(members[k / n], members[k % n])).collect();
        rest[n * n - 2] = Dual::ZERO;
        for k in 0..given.len() {
            let pivot = rest[k * n + k];
            for a in (k + 1..n).filter(|_| pivot.value > ROUNDING) {
                for b in k + 1..=a {
                    rest[a * n + b] = rest[a * n + b] - rest[a * n + k] * rest[b * n + k] / pivot;
                }
            }
        }
        (-rest[n * n - 2], rest[(n - 1) * (n - 1) + n - 3].sqrt() * rest[n * n - 1].sqrt())
    }
}

/// How a family limits its correlations.
pub struct Bounds<'a> {
    pub of_pair: &'a dyn Fn(usize, usize) -> Dual,
    /// The parameters on which the bounds depend.
    pub depend_on: &'a [&'a str],
}

impl Bounds<'_> {
    pub const NONE: Bounds<'static> = Bounds { of_pair: &|_, _| Dual::ONE, depend_on: &[] };
}

/// Reads the `cor` of a pair of variables, for a family in which it cannot vary.
pub fn read_single(reader: &mut Reader<'_>, node: &Node, bounds: &Bounds<'_>) -> Result<Dual> {
    Ok(settle_all(reader, node, bounds, 1.0)?.cor.get(1, 0))
}

/// The position of a pair in [`pairs`].
pub fn entry(order: usize, i: usize, j: usize) -> usize {
    j * (2 * order - j - 1) / 2 + i - j - 1
}

/// `limit` is the share of its interval that the last free entry may reach.
pub fn settle_all<'a>(
    reader: &mut Reader<'_>,
    node: &'a Node,
    bounds: &'a Bounds<'a>,
    limit: f64,
) -> Result<State<'a>> {
    let p = reader.variables();
    let mut state =
        State { node, bounds, shares: Correlations::unsettled(p), cor: Correlations::unsettled(p) };
    let mut pattern = Correlations::unsettled(p);
    let (fixed, mut free): (Vec<_>, Vec<_>) =
        pairs(p).enumerate().partition(|&(entry, _)| reader.fixed(node, "cor", entry).is_some());
    fixed.iter().for_each(|&(_, (i, j))| pattern.set(i, j, Dual::ZERO));
    let Some(cliques) = pattern.cliques() else {
        let labels: Vec<&str> =
            fixed.iter().map(|&(entry, _)| reader.label(node, "cor", entry)).collect();
        return Err(Error::Invalid(format!(
            "This pattern of fixed correlations cannot be honoured: `{}` include a cycle of four or \
             more variables with no fixed entry across it. Fix one more entry, or free one.",
            labels.join("`, `")
        )));
    };
    for (vertex, clique) in cliques {
        for (count, &other) in clique.iter().enumerate() {
            state.settle(
                reader,
                (vertex.max(other), vertex.min(other)),
                &clique[..count],
                limit,
            )?;
        }
    }
    while let Some((at, given)) = free
        .iter()
        .enumerate()
        .find_map(|(at, &(_, (i, j)))| Some((at, state.shares.separator(i, j)?)))
    {
        let (_, pair) = free.remove(at);
        state.settle(reader, pair, &given, if free.is_empty() { limit } else { INNER_LIMIT })?;
    }
    Ok(state)
}

pub struct State<'a> {
    node: &'a Node,
    bounds: &'a Bounds<'a>,
    /// The matrix `R`.
    pub shares: Correlations,
    pub cor: Correlations,
}

impl State<'_> {
    fn settle(
        &mut self,
        reader: &mut Reader<'_>,
        (i, j): (usize, usize),
        given: &[usize],
        limit: f64,
    ) -> Result<()> {
        let entry = entry(reader.variables(), i, j);
        let bound = (self.bounds.of_pair)(i, j);
        let (centre, half_width) = self.shares.interval(i, j, given);
        let (origin, unit) = (bound * centre, bound * half_width);
        let fixed = reader.fixed(self.node, "cor", entry);
        let constrains = fixed.is_some() && reader.any_free(self.node, self.bounds.depend_on);

        let reach = unit.value + ROUNDING * bound.value;
        let offset = reader.hints.correlation[(i, j)] - origin.value;
        let (map, end) = match limit < 1.0 {
            true => (Map::Sine { origin, unit }, limit.asin() / FRAC_PI_2),
            false => (Map::Linear { origin, unit }, limit),
        };
        let domain = Domain {
            map,
            search: [-end, end],
            valid: if constrains {
                [-1.0, 1.0]
            } else {
                [origin.value - reach, origin.value + reach]
            },
            defined: Some([-1.0, 1.0]),
            link: Link::Correlation,
            ..Domain::real(1.0, origin.value + offset.max(-0.85 * reach).min(0.85 * reach))
        };
        let value =
            reader.read(self.node, "cor", entry, domain.because(self.reason(reader, given)))?;
        let share = if bound.value > 0.0 { value / bound } else { Dual::ZERO };
        if constrains && (value.value != 0.0 || centre.value != 0.0) {
            reader.require(half_width.square() - (value / (bound + 1e-100) - centre).square());
        }
        self.shares.set(i, j, share);
        self.cor.set(i, j, value);
        Ok(())
    }

    fn reason(&self, reader: &Reader<'_>, given: &[usize]) -> String {
        let mut causes: Vec<String> =
            self.bounds.depend_on.iter().map(|name| format!("`{name}`")).collect();
        if !given.is_empty() {
            causes.push("the other correlations".to_owned());
        }
        match causes.is_empty() {
            true => String::new(),
            false if reader.is_spherical() => format!(
                "for a model known to be valid on the great circle, given {}. Other bounds hold \
                 for `distance = \"chordal\"`",
                causes.join(", ")
            ),
            false => format!(
                "for a valid model in {}-D, given {}",
                reader.dimension(),
                causes.join(", ")
            ),
        }
    }
}
