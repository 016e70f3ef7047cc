//! The linear model of coregionalisation of Goulard and Voltz (1992) is
//! `C_ij = Σ_k A_ik A_jk ρ_k(h)`, and is valid for any loadings `A`.

use faer::Mat;

use super::nonstationary::{VaryingShape, of_field};
use crate::Result;
use crate::model::domain::Domain;
use crate::model::functions::Product;
use crate::model::variation::Slopes;
use crate::model::{Custom, Node, Radial, Reader, Shape, Term, lower_pairs};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (p, rank) = (reader.variables(), node.children.len());
    let start = starting_loadings(&reader.hints.correlation);
    let reach = reader.guess.reach;
    let (geometry, slopes) = (VaryingShape::take(reader), reader.variation.take("loadings"));
    let mut terms = Vec::new();
    for k in 0..rank {
        // Distinct ranges keep the latent fields from starting as rotations of each other.
        reader.guess.reach = reach * 1.3f64.powf((rank as f64 - 1.0) / 2.0 - k as f64);
        let shape = Shape::read_along(reader, node, k)?;
        let sign_is_open =
            (0..p).all(|i| reader.fixed(node, "loadings", k * p + i).unwrap_or(0.0) == 0.0);
        let column = reader.each(|reader, i| {
            let unit = reader.sd_unit[i];
            let share = if k < p { start[(i, k)] } else { 0.3 };
            let mut domain = Domain::real(unit, unit * share * reader.share.sqrt())
                .searched_up_to(unit * reader.sd_ceiling[i]);
            // A column and its negative are the same model, so its diagonal entry is kept positive.
            // At exactly zero the gradient could vanish.
            if sign_is_open && i == k {
                domain.search[0] = 1e-5;
            }
            reader.read(node, "loadings", k * p + i, domain)
        })?;
        let field = of_field(geometry.as_ref(), k, shape)?;
        terms.extend(lower_pairs(p).map(|(i, j)| match &slopes {
            None => Term::signal(i, j, column[i] * column[j], field.clone()),
            Some(slopes) => with_varying_loadings([i, j], &column, slopes, k, field.clone()),
        }));
    }
    Ok(terms)
}

/// The term `A_ik(x) A_jk(y) ρ_k` with varying loadings, after Gelfand, Schmidt, Banerjee and
/// Sirmans (2004).
fn with_varying_loadings(
    pair: [usize; 2],
    column: &[Real],
    slopes: &Slopes,
    k: usize,
    field: Radial,
) -> Term {
    let loadings = pair.map(|i| vec![slopes.surface(column[i], i, k)]);
    let factor = Some(Custom::new(Product { is_normalised: false }, loadings));
    Term { factor, ..Term::signal(pair[0], pair[1], Real::ONE, field) }
}

/// The Cholesky factor of the correlations, which are shrunk towards zero until it exists.
fn starting_loadings(correlation: &Mat<f64>) -> Mat<f64> {
    let p = correlation.nrows();
    let factor = |shrink: f64| {
        let shrunk =
            Mat::from_fn(p, p, |i, j| if i == j { 1.0 } else { shrink * correlation[(i, j)] });
        shrunk.llt(faer::Side::Lower).ok().map(|llt| llt.L().to_owned())
    };
    [0.95, 0.7, 0.4, 0.1].into_iter().find_map(factor).unwrap_or_else(|| Mat::identity(p, p))
}
