//! This module reads R values into the core's types. R has checked their meaning, so only their
//! form is checked here.

use std::collections::BTreeMap;

use crosscov_core::data::{Observations, Targets};
use crosscov_core::geometry::{Location, Regions, Sites};
use crosscov_core::inference::LocalOptions;
use crosscov_core::kernel::Errors;
use crosscov_core::model::{Model, Node};
use crosscov_core::solver::neighbours::{NeighbourLimits, SearchLimit};
use extendr_api::prelude::*;
use faer::{ColRef, Mat, MatRef};

use crate::output::{Failure, Outcome};

fn malformed(what: &str) -> Failure {
    Failure::Malformed(format!("The numerical core expected {what}."))
}

pub fn entries(list: &Robj) -> Outcome<Vec<(&'static str, Robj)>> {
    Ok(list.as_list().ok_or_else(|| malformed("a list"))?.iter().collect())
}

pub fn field(list: &Robj, name: &str) -> Outcome<Robj> {
    let found = entries(list)?.into_iter().find(|entry| entry.0 == name);
    found.map(|entry| entry.1).ok_or_else(|| malformed(&format!("an element `{name}`")))
}

pub fn numbers(values: &Robj) -> Outcome<&[f64]> {
    if values.is_real() && values.len() == 0 {
        return Ok(&[]);
    }
    values.as_real_slice().ok_or_else(|| malformed("numbers"))
}

/// The numbers in an element of a list, or none if it is absent.
pub fn optional(list: &Robj, name: &str) -> Outcome<Vec<f64>> {
    let present = field(list, name).ok().filter(|values| !values.is_null());
    present.map_or(Ok(Vec::new()), |values| numbers(&values).map(<[f64]>::to_vec))
}

/// Numbers with `NA` as `None`.
pub fn optional_numbers(values: &Robj) -> Outcome<Vec<Option<f64>>> {
    Ok(numbers(values)?.iter().map(|&x| (!x.is_nan()).then_some(x)).collect())
}

/// Reads R's indices, which count from one, as positions that count from zero.
pub fn indices(values: &Robj) -> Outcome<Vec<usize>> {
    if values.len() == 0 {
        return Ok(Vec::new());
    }
    let integers = values.as_integer_slice().ok_or_else(|| malformed("integers"))?;
    integers
        .iter()
        .map(|&k| if k > 0 { Ok(k as usize - 1) } else { Err(malformed("indices")) })
        .collect()
}

/// The whole number in an element of a list.
pub fn count(list: &Robj, name: &str) -> Outcome<usize> {
    let value = field(list, name)?.as_integer();
    value.and_then(|n| usize::try_from(n).ok()).ok_or_else(|| malformed("a count"))
}

/// The single number in an element of a list.
pub fn number(list: &Robj, name: &str) -> Outcome<f64> {
    field(list, name)?.as_real().ok_or_else(|| malformed("a number"))
}

/// Whether an element of a list is `TRUE`.
pub fn flag(list: &Robj, name: &str) -> Outcome<bool> {
    Ok(field(list, name)?.as_bool() == Some(true))
}

/// The meaning of the string in an element of a list. Any string but the `choices` is an error.
pub fn choice<T: Copy>(list: &Robj, name: &str, choices: &[(&str, T)]) -> Outcome<T> {
    let given = strings(&field(list, name)?)?.concat();
    let found = choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1);
    found.ok_or_else(|| {
        Failure::Malformed(format!("The numerical core knows no `{name}` \"{given}\" here."))
    })
}

pub fn matrix(values: &Robj) -> Outcome<MatRef<'_, f64>> {
    if !values.is_matrix() {
        return Err(malformed("a matrix"));
    }
    Ok(MatRef::from_column_major_slice(numbers(values)?, values.nrows(), values.ncols()))
}

pub fn locations(coordinates: &Robj) -> Outcome<Vec<Location>> {
    let x = matrix(coordinates)?;
    let location = |i| std::array::from_fn(|k| if k < x.ncols() { x[(i, k)] + 0.0 } else { 0.0 });
    Ok((0..x.nrows()).map(location).collect())
}

pub fn errors(with_nugget: bool) -> Errors {
    if with_nugget { Errors::Shared } else { Errors::Excluded }
}

pub fn sites(list: &Robj) -> Outcome<Sites> {
    let coordinates = field(list, "coordinates")?;
    let sites = Sites {
        times: optional(list, "time")?,
        covariates: matrix(&field(list, "covariates")?)?.to_owned(),
        in_region: optional(list, "in_region")?.iter().map(|&flag| flag != 0.0).collect(),
        ..Sites::at(locations(&coordinates)?)
    };
    let nodes = field(list, "nodes").ok().filter(|nodes| !nodes.is_null());
    let regions = nodes.map(|nodes| regions(&nodes, &sites, coordinates.ncols())).transpose()?;
    Ok(Sites { regions: regions.map(Box::new), ..sites })
}

/// Reads a list with `NULL` for each site that is a point, and a matrix for each region. That has a
/// row for each node, which begins with its weight, its coordinates and any time, and ends with its
/// covariates.
fn regions(list: &Robj, sites: &Sites, dimension: usize) -> Outcome<Regions> {
    let (entries, is_timed) = (entries(list)?, !sites.times.is_empty());
    let first_covariate = 1 + dimension + usize::from(is_timed);
    let (width, mut starts) = (first_covariate + sites.covariates.ncols(), vec![0]);
    let (mut rows, mut in_region) = (Vec::new(), Vec::new());
    if entries.len() != sites.len() {
        return Err(malformed("nodes for each site"));
    }
    for (site, (_, nodes)) in entries.iter().enumerate() {
        if nodes.is_null() {
            rows.push(1.0);
            rows.extend(&sites.locations[site][..dimension]);
            rows.extend(sites.times.get(site).into_iter().chain(sites.covariates.row(site).iter()));
        } else {
            let table = matrix(nodes)?;
            if table.ncols() < width || table.nrows() == 0 {
                return Err(malformed("a table of nodes"));
            }
            let skipped = first_covariate..first_covariate + table.ncols() - width;
            for row in table.row_iter() {
                rows.extend((0..row.ncols()).filter(|k| !skipped.contains(k)).map(|k| row[k]));
            }
        }
        in_region.resize(rows.len() / width, !nodes.is_null());
        starts.push(in_region.len());
    }
    let nodes = || rows.chunks_exact(width);
    let location =
        |node: &[f64]| std::array::from_fn(|k| if k < dimension { node[1 + k] + 0.0 } else { 0.0 });
    let covariate = |node: usize, k: usize| rows[node * width + first_covariate + k];
    Ok(Regions {
        weights: nodes().map(|node| node[0]).collect(),
        nodes: Sites {
            times: nodes().filter(|_| is_timed).map(|node| node[1 + dimension]).collect(),
            covariates: Mat::from_fn(in_region.len(), sites.covariates.ncols(), covariate),
            in_region,
            ..Sites::at(nodes().map(location).collect())
        },
        starts,
    })
}

pub fn observations(list: &Robj, variables: usize) -> Outcome<Observations> {
    Ok(Observations {
        variables,
        variable: indices(&field(list, "variable")?)?,
        replicate: indices(&field(list, "replicate")?)?,
        sample: indices(&field(list, "sample")?)?,
        sites: sites(list)?,
        value: numbers(&field(list, "value")?)?.to_vec(),
        known_errors: optional(list, "error_variance")?,
        design: matrix(&field(list, "design")?)?.to_owned(),
    })
}

pub fn targets(list: &Robj) -> Outcome<Targets> {
    Ok(Targets {
        sites: sites(list)?,
        replicate: indices(&field(list, "replicate")?)?,
        design: matrix(&field(list, "design")?)?.to_owned(),
        owner: indices(&field(list, "owner")?)?,
    })
}

/// Whether a solver has this `name`. The exact solver has several names in R, but the model
/// and the sites decide which of its forms is taken.
fn is_named(solver: &Robj, name: &str) -> Outcome<bool> {
    choice(
        solver,
        "name",
        &["exact", "sparse", "areal", "filter", "vecchia", "low_rank", "local", "pairs"]
            .map(|x| (x, x == name)),
    )
}

/// The `neighbours` in a list, which may rise to its `most_neighbours` if it has those.
pub fn neighbour_limits(list: &Robj) -> Outcome<NeighbourLimits> {
    let least = count(list, "neighbours")?.max(1);
    let most = count(list, "most_neighbours").unwrap_or(least);
    Ok(NeighbourLimits { least, most, is_quick: flag(list, "is_quick").unwrap_or(false) })
}

/// The neighbours of a solver, or `None` if it is not Vecchia's.
pub fn vecchia_limits(solver: &Robj) -> Outcome<Option<NeighbourLimits>> {
    is_named(solver, "vecchia")?.then(|| neighbour_limits(solver)).transpose()
}

/// The number of knots of a solver, or `None` if it is not the low-rank one.
pub fn knots(solver: &Robj) -> Outcome<Option<usize>> {
    is_named(solver, "low_rank")?.then(|| count(solver, "knots")).transpose()
}

/// The options of a solver for local co-kriging, or `None` if it uses all the data.
pub fn local_options(list: &Robj) -> Outcome<Option<LocalOptions>> {
    if !is_named(list, "local")? {
        return Ok(None);
    }
    let (counts, radii) = (field(list, "neighbours")?, field(list, "max_distance")?);
    let reach = numbers(&counts)?.iter().zip(numbers(&radii)?);
    Ok(Some(LocalOptions {
        reach: reach
            .map(|(&count, &radius)| SearchLimit { count: count as usize, radius })
            .collect(),
        follows_model: flag(list, "follows_model")?,
        refits_trend: flag(list, "refits_trend")?,
        coefficients: ColRef::from_slice(numbers(&field(list, "coefficients")?)?).to_owned(),
        coefficient_covariance: matrix(&field(list, "coefficient_covariance")?)?.to_owned(),
    }))
}

fn strings(values: &Robj) -> Outcome<Vec<String>> {
    Ok(values.as_str_iter().ok_or_else(|| malformed("text"))?.map(str::to_owned).collect())
}

fn named<T>(list: &Robj, read: impl Fn(&Robj) -> Outcome<T>) -> Outcome<BTreeMap<String, T>> {
    entries(list)?.iter().map(|(name, value)| Ok(((*name).to_owned(), read(value)?))).collect()
}

fn nodes(list: &Robj) -> Outcome<Vec<Node>> {
    let node = |list: &Robj| {
        Ok(Node {
            family: strings(&field(list, "family")?)?.concat(),
            options: named(&field(list, "options")?, |text| Ok(strings(text)?.concat()))?,
            slots: named(&field(list, "slots")?, indices)?,
            arrays: named(&field(list, "arrays")?, |values| Ok(numbers(values)?.to_vec()))?,
            children: nodes(&field(list, "children")?)?,
            ..Node::default()
        })
    };
    entries(list)?.iter().map(|entry| node(&entry.1)).collect()
}

pub fn model(list: &Robj) -> Outcome<Model> {
    Ok(Model {
        components: nodes(&field(list, "components")?)?,
        values: optional_numbers(&field(list, "values")?)?,
        labels: strings(&field(list, "labels")?)?,
        variables: count(list, "variables")?,
        dimension: count(list, "dimension")?,
        is_spherical: flag(list, "is_spherical")?,
        allows_invalid: flag(list, "is_on_trial")?,
    })
}
