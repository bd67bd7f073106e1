"""Simulated subjects that differ from each other, summarized once, and cohorts that are drawn from them."""

from dataclasses import dataclass, replace
from functools import cache

import anndata
import numpy as np
import pandas as pd

import napari_tissuestats as ts
from napari_tissuestats.analysis.conditions.comparison import compare
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.design import Design
from napari_tissuestats.analysis.conditions.summaries import Summaries, summarize
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue

N_GENES = 100
TYPE_SHARES = np.array([25, 20, 15, 12, 10, 8, 5, 3, 1.5, 0.5])
DOMAIN_SHARES = np.array([35, 25, 20, 12, 6, 2])
HIGHER = slice(15, None, 10)
MORE_PATTERNED = slice(0, 12)
COMMONER = 3
MORE_GATHERED = 2
_FACTORS = 4
_FIELDS = 4


@cache
def gene_names():
    return ts.simulate(10, N_GENES).var_names


@cache
def _species():
    """What all subjects have in common."""
    random = np.random.default_rng(0)
    return {
        "level": random.normal(-0.5, 1.5, N_GENES),
        "level_sd": random.lognormal(np.log(0.2), 0.4, N_GENES),
        "loadings": random.normal(0, 0.1, (N_GENES, _FACTORS)),
        "markers": random.normal(0, 0.3, (len(TYPE_SHARES), N_GENES)),
        "field": random.integers(_FIELDS, size=N_GENES),
        "strength": random.uniform(0.2, 0.8, N_GENES) * (random.uniform(size=N_GENES) < 0.5),
        "batch": _traits(random),
    }


def _traits(random):
    """Standard normal: how a subject, an image or a batch departs from the usual."""
    sizes = {
        "level": N_GENES,
        "factors": _FACTORS,
        "strength": N_GENES,
        "all_strengths": 1,
        "types": len(TYPE_SHARES),
        "domains": len(DOMAIN_SHARES),
        "gathering": len(TYPE_SHARES),
        "depth": 1,
        "cells": 1,
    }
    return {name: random.normal(size=size) for name, size in sizes.items()}


def _smooth_fields(random, positions, count):
    """Of unit variance, with patches about five cells wide."""
    waves = random.normal(0, 0.5, (2, count * 12))
    ripples = np.cos(positions @ waves + random.uniform(0, 2 * np.pi, count * 12))
    return ripples.reshape(len(positions), count, 12).sum(axis=2) / np.sqrt(6)


def _image(random, traits, planted, depth, cells):
    usual = _species()
    n_cells = max(int(cells * np.exp(0.35 * traits["cells"][0])), 40)
    positions = random.uniform(0, np.sqrt(n_cells), (n_cells, 2))
    level = usual["level"] + usual["level_sd"] * traits["level"] + usual["loadings"] @ traits["factors"]
    strength = usual["strength"] * np.exp(0.2 * traits["strength"] + 0.15 * traits["all_strengths"])
    type_odds = np.log(TYPE_SHARES) + 0.4 * traits["types"]
    domain_odds = np.log(DOMAIN_SHARES) + 0.4 * traits["domains"]
    gathering = 0.7 * np.exp(0.3 * traits["gathering"])
    fields = _smooth_fields(random, positions, _FIELDS + 1)
    patterns = fields[:, usual["field"]] * strength - strength**2 / 2
    if planted:
        level[HIGHER] += np.log(2)
        patterns[:, MORE_PATTERNED] += 0.7 * fields[:, -1:] - 0.7**2 / 2
        type_odds[COMMONER] += np.log(3)
        domain_odds[COMMONER] += np.log(3)
        gathering[MORE_GATHERED] *= 2.5

    def labels(odds, pull):
        pulled = odds + pull * _smooth_fields(random, positions, len(odds))
        return np.argmax(pulled + random.gumbel(size=pulled.shape), axis=1)

    types = labels(type_odds, gathering)
    sizes = depth * np.exp(0.25 * traits["depth"]) * random.lognormal(0, 0.3, (n_cells, 1))
    rates = sizes * np.exp(level + patterns + usual["markers"][types])
    obs = pd.DataFrame(
        {
            "cell_type": [f"type {code}" for code in types],
            "domain": [f"domain {code}" for code in labels(domain_odds, 2)],
        },
        index=np.arange(n_cells).astype(str),
    )
    counts = random.poisson(rates * random.gamma(5, 1 / 5, rates.shape))
    return anndata.AnnData(counts, obs, pd.DataFrame(index=gene_names()), obsm={"spatial": 15 * positions})


def images_of(subject, planted=False, depth=1.0, cells=400):
    """One to three. A subject has the same traits whatever the options. The odd ones are of a second batch."""
    random = np.random.default_rng([1, subject])
    own = _traits(random)
    batch = _species()["batch"]
    random = np.random.default_rng([2, subject, planted, int(100 * depth), cells])
    images = []
    for _ in range(1 + subject % 3):
        departure = _traits(random)
        traits = {name: own[name] + 0.4 * departure[name] + subject % 2 * batch[name] for name in own}
        images.append(_image(random, traits, planted, depth, cells))
    return images


@dataclass(frozen=True)
class Pool:
    summaries: Summaries
    subjects: np.ndarray
    """Of each sample."""

    @classmethod
    def of(cls, cells, sample, subject):
        study = prepare(Tissue.of(cells), StudySettings(sample=sample))
        samples = study.graph.samples
        summaries = summarize(study, list(samples.members), list(samples.names), ConditionSettings())
        return cls(summaries, cells.obs[subject].to_numpy()[[rows[0] for rows in samples.members]])

    @classmethod
    def simulated(cls, n_subjects, **options):
        images = {}
        for subject in range(n_subjects):
            for number, image in enumerate(images_of(subject, **options)):
                image.obs["subject"] = subject
                images[f"{subject}.{number}"] = image
        return cls.of(anndata.concat(images, label="image", index_unique="/"), "image", "subject")

    def beside(self, other):
        """One pool, with the other's samples after its own."""
        values = {
            name: pd.concat([own, other.summaries.values[name]], axis=1, ignore_index=True)
            for name, own in self.summaries.values.items()
        }
        samples = pd.concat([self.summaries.samples, other.summaries.samples], ignore_index=True)
        summaries = replace(self.summaries, samples=samples, values=values)
        return Pool(summaries, np.concatenate([self.subjects, other.subjects]))

    def compare(self, samples, subjects, treated, batches=None, measures=None):
        """The tables for a cohort of these samples. The other arrays have an entry for each."""
        values = {
            name: own.iloc[:, samples]
            for name, own in self.summaries.values.items()
            if measures is None or name in measures
        }
        chosen = self.summaries.samples.iloc[samples].reset_index(drop=True)
        design = Design.of(
            chosen,
            pd.Series(subjects, name="subject"),
            pd.Series(np.where(treated, "treated", "control"), name="condition"),
            reference="control",
            covariates=None if batches is None else pd.DataFrame({"batch": batches}),
        )
        return compare(replace(self.summaries, samples=chosen, values=values), design)

    def halves(self, random, by_sample=False, measures=None):
        """The tables for random halves of the subjects. `by_sample` wrongly takes each sample as a subject."""
        names = random.permutation(np.unique(self.subjects))
        samples = np.arange(len(self.subjects))
        treated = np.isin(self.subjects, names[: len(names) // 2])
        return self.compare(samples, samples if by_sample else self.subjects, treated, measures=measures)
