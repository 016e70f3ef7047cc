//! The kernel estimator in equation (11) of Genton and Kleiber (2015) is
//! `C_ij(x, y) = Σ_t Y_it(x) Y_jt(y)`. The smoothed and scaled replicates `Y` arrive as covariates,
//! variable by variable.

use crate::model::domain::{Domain, Link};
use crate::model::functions::Product;
use crate::model::{Custom, Node, Reader, Scaling, Shape, Surface, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (&[replicates], false) = (node.array("replicates"), reader.any_free(node, &["bandwidth"]))
    else {
        return Err(Error::Invalid("A smoothed covariance needs data and a `bandwidth`.".into()));
    };
    let domain = Domain { link: Link::Discrete, ..Domain::positive(1.0, [1.0; 2], 1.0) };
    reader.read(node, "bandwidth", 0, domain)?;
    let replicates = (replicates as usize).max(1);
    let own = |covariate| Surface {
        intercept: Real::ZERO,
        slopes: vec![Scaling { covariate, slope: Real::ONE }],
    };
    let fields: Vec<Vec<Surface>> = (0..reader.variables())
        .map(|_| reader.take_covariates(replicates).map(own).collect())
        .collect();
    let term = |(i, j): (usize, usize)| {
        let product =
            Custom::new(Product { is_normalised: false }, [fields[i].clone(), fields[j].clone()]);
        Term::custom(i, j, Real::ONE, Shape::unused(Real::ONE), product)
    };
    Ok(lower_pairs(fields.len()).map(term).collect())
}
