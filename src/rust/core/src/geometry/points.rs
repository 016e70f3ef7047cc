//! Sites and points are stored one coordinate after another, which suits vector instructions.

use std::ops::Range;

use faer::Mat;

use super::regions::{Averaging, Regions};

/// A location has three Cartesian coordinates, of which the unused ones are zero.
pub type Location = [f64; 3];

/// An event is a location followed by a time, which is zero if the data have no times.
pub type Event = [f64; 4];

#[inline(always)]
pub fn dot(a: Location, b: Location) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn squared_distance<const N: usize>(a: [f64; N], b: [f64; N]) -> f64 {
    (0..N).map(|k| (a[k] - b[k]).powi(2)).sum()
}

/// The diagonal of the bounding box.
pub fn diameter<'a>(locations: impl IntoIterator<Item = &'a Location>) -> f64 {
    let mut locations = locations.into_iter();
    let Some(&first) = locations.next() else { return 0.0 };
    let (low, high) = locations.fold((first, first), |(low, high), x| {
        (std::array::from_fn(|k| low[k].min(x[k])), std::array::from_fn(|k| high[k].max(x[k])))
    });
    squared_distance(low, high).sqrt()
}

/// Finds one pair for each location that lies within `tolerance` of another location of its group.
pub fn close_pairs(locations: &[Location], group: &[usize], tolerance: f64) -> Vec<[usize; 2]> {
    // The sites are sorted along a slanted direction, in which the nodes of a grid have no ties.
    let sweep: Vec<f64> =
        locations.iter().map(|x| 0.7313 * x[0] + 0.5711 * x[1] + 0.3727 * x[2]).collect();
    let mut order: Vec<usize> = (0..locations.len()).collect();
    order.sort_by(|&a, &b| group[a].cmp(&group[b]).then(sweep[a].total_cmp(&sweep[b])));
    let partner = |(position, &a): (usize, &usize)| {
        order[position + 1..]
            .iter()
            .take_while(|&&b| group[b] == group[a] && sweep[b] - sweep[a] <= tolerance)
            .find(|&&b| squared_distance(locations[a], locations[b]) <= tolerance * tolerance)
            .map(|&b| [a.min(b), a.max(b)])
    };
    order.iter().enumerate().filter_map(partner).collect()
}

/// Sites are the rows of a table. Each has a location, perhaps a time, and the covariates on which
/// the covariance depends.
#[derive(Debug, Clone)]
pub struct Sites {
    pub locations: Vec<Location>,
    /// The time of each site, or empty if there are no times.
    pub times: Vec<f64>,
    pub covariates: Mat<f64>,
    /// If some sites stand for regions, the nodes of all. The location of a region is its centre.
    pub regions: Option<Box<Regions>>,
    /// Whether each site is a node of a region, or empty if none is. Microscale variation averages
    /// out over a region, so such a node has none.
    pub in_region: Vec<bool>,
}

impl Sites {
    /// Makes sites that have no times and no covariates.
    pub fn at(locations: Vec<Location>) -> Self {
        let covariates = Mat::zeros(locations.len(), 0);
        Self { locations, times: Vec::new(), covariates, regions: None, in_region: Vec::new() }
    }

    pub fn event(&self, site: usize) -> Event {
        let [x, y, z] = self.locations[site];
        [x, y, z, self.times.get(site).copied().unwrap_or(0.0)]
    }

    pub fn is_in_region(&self, site: usize) -> bool {
        self.in_region.get(site) == Some(&true)
    }

    pub fn len(&self) -> usize {
        self.locations.len()
    }

    pub fn is_empty(&self) -> bool {
        self.locations.is_empty()
    }
}

/// A point is identified by its variable, its row in some [`Sites`], and its sample.
#[derive(Debug, Clone, Copy)]
pub struct PointKey {
    pub variable: usize,
    pub site: usize,
    pub sample: u32,
}

/// A point is one variable at one site. These points are stacked: all of one variable come before
/// those of the next.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Points {
    coordinates: [Vec<f64>; 3],
    /// The time of each point, or empty if there are no times.
    times: Vec<f64>,
    covariates: Vec<Vec<f64>>,
    /// The sample of each point, increasing within a variable. The values of one sample have
    /// correlated measurement errors.
    samples: Vec<u32>,
    /// The known variance of each value's own error, or empty if there is none.
    known_errors: Vec<f64>,
    /// The position of each variable's first point, followed by the number of points.
    starts: Vec<usize>,
    /// See [`Sites::in_region`].
    in_region: Vec<bool>,
    /// The nodes of each point, if some of the values are averages over regions.
    pub(super) averaging: Option<Box<Averaging>>,
}

impl Points {
    /// The `keys` must be sorted by variable and then by sample.
    pub fn new(sites: &Sites, variables: usize, keys: &[PointKey]) -> Self {
        let gather =
            |value: &dyn Fn(usize) -> f64| keys.iter().map(|key| value(key.site)).collect();
        Self {
            coordinates: std::array::from_fn(|k| gather(&|site| sites.locations[site][k])),
            times: keys.iter().filter_map(|key| sites.times.get(key.site).copied()).collect(),
            covariates: sites.covariates.col_iter().map(|x| gather(&|site| x[site])).collect(),
            known_errors: Vec::new(),
            samples: keys.iter().map(|key| key.sample).collect(),
            starts: (0..=variables).map(|v| keys.partition_point(|key| key.variable < v)).collect(),
            in_region: keys
                .iter()
                .filter_map(|key| sites.in_region.get(key.site).copied())
                .collect(),
            averaging: sites.regions.as_ref().and_then(|all| Averaging::new(all, variables, keys)),
        }
    }

    pub fn with_known_errors(self, variances: Vec<f64>) -> Self {
        Self { known_errors: variances, ..self }
    }

    /// Makes a point for every variable at each chosen site. Each site is a sample of its own.
    pub fn all_variables(sites: &Sites, chosen: &[usize], variables: usize) -> Self {
        let of = |variable| {
            chosen.iter().zip(0..).map(move |(&site, sample)| PointKey { variable, site, sample })
        };
        Self::new(sites, variables, &(0..variables).flat_map(of).collect::<Vec<_>>())
    }

    /// Every variable at every site.
    pub fn at_all(sites: &Sites, variables: usize) -> Self {
        Self::all_variables(sites, &Vec::from_iter(0..sites.len()), variables)
    }

    /// The points at increasing positions `kept`.
    pub fn select(&self, kept: &[usize]) -> Self {
        let gather = |values: &Vec<f64>| match values.is_empty() {
            true => Vec::new(),
            false => kept.iter().map(|&k| values[k]).collect(),
        };
        Self {
            coordinates: self.coordinates.each_ref().map(gather),
            covariates: self.covariates.iter().map(gather).collect(),
            times: gather(&self.times),
            known_errors: gather(&self.known_errors),
            samples: kept.iter().map(|&k| self.samples[k]).collect(),
            starts: self.starts.iter().map(|&start| kept.partition_point(|&k| k < start)).collect(),
            in_region: kept.iter().filter_map(|&k| self.in_region.get(k).copied()).collect(),
            averaging: self.averaging.as_ref().and_then(|averaging| averaging.select(kept)),
        }
    }

    /// Overwrites these points with the `chosen` points of `source`, which may come in any order.
    /// They are then no longer stacked, and the caller must tell [`Points::group`] their variable.
    /// A region becomes its centre.
    pub fn gather(&mut self, source: &Self, chosen: &[u32]) {
        fn copy<T: Copy>(out: &mut Vec<T>, values: &[T], chosen: &[u32]) {
            out.clear();
            if !values.is_empty() {
                out.extend(chosen.iter().map(|&k| values[k as usize]));
            }
        }
        self.covariates.resize_with(source.covariates.len(), Vec::new);
        let columns = self.coordinates.iter_mut().chain(&mut self.covariates);
        for (out, values) in columns.zip(source.coordinates.iter().chain(&source.covariates)) {
            copy(out, values, chosen);
        }
        copy(&mut self.times, &source.times, chosen);
        copy(&mut self.samples, &source.samples, chosen);
        copy(&mut self.in_region, &source.in_region, chosen);
        copy(&mut self.known_errors, &source.known_errors, chosen);
    }

    pub fn len(&self) -> usize {
        self.samples.len()
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    pub fn variables(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether every variable has the same samples.
    pub fn shares_sites(&self) -> bool {
        let samples = |variable| &self.samples[self.span(variable)];
        (1..self.variables()).all(|variable| samples(variable) == samples(0))
    }

    pub fn has_known_errors(&self) -> bool {
        !self.known_errors.is_empty()
    }

    pub fn covariate_count(&self) -> usize {
        self.covariates.len()
    }

    pub fn span(&self, variable: usize) -> Range<usize> {
        self.starts[variable]..self.starts[variable + 1]
    }

    pub fn variable(&self, point: usize) -> usize {
        self.starts.partition_point(|&start| start <= point) - 1
    }

    pub fn location(&self, point: usize) -> Location {
        std::array::from_fn(|k| self.coordinates[k][point])
    }

    /// The time of each point, or an empty slice if there are no times.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn event(&self, point: usize) -> Event {
        let [x, y, z] = self.location(point);
        [x, y, z, self.times.get(point).copied().unwrap_or(0.0)]
    }

    pub fn locations(&self) -> Vec<Location> {
        (0..self.len()).map(|point| self.location(point)).collect()
    }

    pub fn known_error(&self, point: usize) -> f64 {
        self.known_errors.get(point).copied().unwrap_or(0.0)
    }

    /// A site for each point. A region becomes its centre.
    pub fn sites(&self) -> Sites {
        Sites {
            regions: None,
            in_region: self.in_region.clone(),
            locations: self.locations(),
            times: self.times.clone(),
            covariates: Mat::from_fn(self.len(), self.covariates.len(), |i, j| {
                self.covariates[j][i]
            }),
        }
    }

    pub fn sample(&self, point: usize) -> u32 {
        self.samples[point]
    }

    /// The points of `variable` at positions `span`.
    pub fn group(&self, variable: usize, span: Range<usize>) -> Group<'_> {
        Group { points: self, variable, start: span.start, len: span.len() }
    }

    /// All the points of one variable.
    pub fn of_variable(&self, variable: usize) -> Group<'_> {
        self.group(variable, self.span(variable))
    }

    /// Cuts the points into groups of at most `size`.
    pub fn groups(&self, size: usize) -> Vec<Group<'_>> {
        let cut = |variable| {
            let Range { start, end } = self.span(variable);
            (start..end).step_by(size).map(move |at| self.group(variable, at..end.min(at + size)))
        };
        (0..self.variables()).flat_map(cut).collect()
    }
}

/// A group is some consecutive points of one variable. Two groups are the rows and columns of a
/// tile of a covariance matrix.
#[derive(Debug, Clone, Copy)]
pub struct Group<'a> {
    pub(super) points: &'a Points,
    pub variable: usize,
    pub start: usize,
    pub len: usize,
}

impl<'a> Group<'a> {
    fn slice<T>(&self, values: &'a [T]) -> &'a [T] {
        &values[self.start..self.start + self.len]
    }

    /// The `len` points that start at position `from` of this group.
    pub fn part(&self, from: usize, len: usize) -> Self {
        Self { start: self.start + from, len, ..*self }
    }

    pub fn coordinates(&self) -> [&'a [f64]; 3] {
        self.points.coordinates.each_ref().map(|axis| self.slice(axis))
    }

    pub fn location(&self, k: usize) -> Location {
        self.points.location(self.start + k)
    }

    /// The time of each point, or an empty slice if there are no times.
    pub fn times(&self) -> &'a [f64] {
        if self.points.times.is_empty() { &[] } else { self.slice(&self.points.times) }
    }

    /// Whether each point is a node of a region, or an empty slice if none is.
    pub fn in_region(&self) -> &'a [bool] {
        if self.points.in_region.is_empty() { &[] } else { self.slice(&self.points.in_region) }
    }

    pub fn covariate(&self, column: usize) -> &'a [f64] {
        self.slice(&self.points.covariates[column])
    }

    pub fn known_error(&self, k: usize) -> f64 {
        self.points.known_error(self.start + k)
    }

    pub fn samples(&self) -> &'a [u32] {
        self.slice(&self.points.samples)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn close_pairs_stay_within_their_group() {
        let locations = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1e-12, 0.0, 0.0], [1.0, 0.0, 0.0]];
        assert_eq!(close_pairs(&locations, &[0, 0, 0, 1], 1e-10), [[0, 2]]);
    }
}
