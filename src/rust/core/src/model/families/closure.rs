//! In a Gaussian closure, each variable is a polynomial in some Gaussian fields at the same site. R
//! writes it as a sum of Hermite products, each with a coefficient and a list of factors.
//!
//! Products of different degrees are uncorrelated. If the coefficients are symmetric in the order of
//! the factors, two products of degree `n` contribute the product of the `n` covariances between
//! their factors, divided by `n!`. These are the covariances of a real field, so they are valid.

use std::collections::BTreeMap;

use super::lower_sum;
use crate::model::{Form, Node, Reader, Term};
use crate::{Error, Result};

/// More terms than this for one pair of variables would make every likelihood slow.
const MOST_TERMS: usize = 500;

/// This is one Hermite product in the polynomial of a variable.
struct Monomial {
    variable: usize,
    coefficient: f64,
    /// The fields that are multiplied, numbered as in the wrapped model.
    factors: Vec<usize>,
}

/// A sum of products of terms. Each key lists the positions of a product's terms, in order.
type Products = BTreeMap<Vec<usize>, f64>;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let fields = Vec::from_iter(positions(node, "fields"));
    let mut terms = reader.for_variables(&fields, |reader| lower_sum(&node.children, reader))?;
    if terms.iter().any(|term| !matches!(term.form, Form::Radial(_))) {
        return Err(Error::Invalid("A closure cannot hold a nugget.".into()));
    }
    terms.extend(Vec::from_iter(terms.iter().filter(|x| x.row != x.col).map(Term::transpose)));

    let (monomials, mut blocks) = (read_monomials(node), BTreeMap::<_, Products>::new());
    for first in &monomials {
        let is_partner = |other: &&Monomial| {
            other.variable <= first.variable && other.factors.len() == first.factors.len()
        };
        for second in monomials.iter().filter(is_partner) {
            let block = blocks.entry((first.variable, second.variable)).or_default();
            for (key, weight) in covariance(first, second, &terms)? {
                *block.entry(key).or_default() += weight;
            }
        }
    }
    let mut lowered = Vec::new();
    for ((row, col), products) in blocks {
        for (key, weight) in products {
            let product = key[1..].iter().fold(terms[key[0]].clone(), |x, &k| x.times(&terms[k]));
            let weight = product.weight * weight;
            // The products are not valid one by one, so they all form a single summand.
            lowered.push(Term { row, col, weight, summand: None, ..product });
        }
    }
    Ok(lowered)
}

/// Multiplies out the covariance of two Hermite products of one degree.
fn covariance(first: &Monomial, second: &Monomial, terms: &[Term]) -> Result<Products> {
    let mut products = Products::from([(Vec::new(), first.coefficient * second.coefficient)]);
    for ((&row, &col), degree) in first.factors.iter().zip(&second.factors).zip(1_u32..) {
        for (key, weight) in std::mem::take(&mut products) {
            for k in (0..terms.len()).filter(|&k| (terms[k].row, terms[k].col) == (row, col)) {
                let mut longer = key.clone();
                longer.insert(key.partition_point(|&other| other < k), k);
                *products.entry(longer).or_default() += weight / f64::from(degree);
            }
        }
        if products.len() > MOST_TERMS {
            return Err(Error::Invalid(format!(
                "This closure has over {MOST_TERMS} terms. Lower its `degree`, or use fewer components."
            )));
        }
    }
    Ok(products)
}

/// Reads an array of R's indices as positions that count from zero.
fn positions<'a>(node: &'a Node, name: &str) -> impl Iterator<Item = usize> + use<'a> {
    node.array(name).iter().map(|&index| index as usize - 1)
}

fn read_monomials(node: &Node) -> Vec<Monomial> {
    let mut factors = positions(node, "factors");
    let numbers = node.array("coefficient").iter().zip(node.array("degree"));
    let read = |(variable, (&coefficient, &degree)): (usize, (&f64, &f64))| Monomial {
        variable,
        coefficient,
        factors: factors.by_ref().take(degree as usize).collect(),
    };
    positions(node, "variable").zip(numbers).map(read).collect()
}
