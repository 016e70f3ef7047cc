//! R values as core types. R has checked their meaning; this checks only their form.

use std::collections::BTreeMap;

use crosscov_core::data::{Observations, Targets};
use crosscov_core::geometry::{Location, Sites};
use crosscov_core::kernel::Errors;
use crosscov_core::local::Search;
use crosscov_core::model::{Model, Node};
use crosscov_core::neighbours::Reach;
use crosscov_core::solver::Solver;
use extendr_api::prelude::*;
use faer::{ColRef, MatRef};

use crate::output::{Failure, Outcome};

fn malformed(what: &str) -> Failure {
    Failure::Malformed(format!("The numerical core expected {what}."))
}

fn entries(list: &Robj) -> Outcome<Vec<(&'static str, Robj)>> {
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

/// R's indices, counted from zero.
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

pub fn count(value: &Robj) -> Outcome<usize> {
    value.as_integer().and_then(|n| usize::try_from(n).ok()).ok_or_else(|| malformed("a count"))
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
    Ok(Sites {
        locations: locations(&field(list, "coordinates")?)?,
        times: optional(list, "time")?,
        covariates: matrix(&field(list, "covariates")?)?.to_owned(),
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

pub fn solver(list: &Robj) -> Outcome<Solver> {
    Ok(match field(list, "name")?.as_str() {
        Some("local") => Solver::Local(Box::new(search(list)?)),
        _ => Solver::Exact,
    })
}

fn search(list: &Robj) -> Outcome<Search> {
    let flag = |name| Outcome::Ok(field(list, name)?.as_bool() == Some(true));
    let (counts, radii) = (field(list, "neighbours")?, field(list, "max_distance")?);
    let reach = numbers(&counts)?.iter().zip(numbers(&radii)?);
    Ok(Search {
        reach: reach.map(|(&count, &radius)| Reach { count: count as usize, radius }).collect(),
        follows_model: flag("follows_model")?,
        refits_trend: flag("refits_trend")?,
        coefficients: ColRef::from_slice(numbers(&field(list, "coefficients")?)?).to_owned(),
        coefficient_covariance: matrix(&field(list, "coefficient_covariance")?)?.to_owned(),
    })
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
        variables: count(&field(list, "variables")?)?,
        dimension: count(&field(list, "dimension")?)?,
        is_spherical: field(list, "is_spherical")?.as_bool() == Some(true),
        is_on_trial: field(list, "is_on_trial")?.as_bool() == Some(true),
    })
}
