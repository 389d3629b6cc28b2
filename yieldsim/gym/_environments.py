"""Gymnasium's single and vector interfaces to `Episodes`, which does the simulating."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Env, Space, spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from yieldsim.gym._episodes import Episodes, Shares
from yieldsim.policies.models.agent import ClassAgent
from yieldsim.scenarios.arrays import Flags, Floats

Info = dict[str, Any]

# A bid price may be a little above a leg's highest fare, so that an agent can close the leg.
_HIGHEST_PRICE_OVER_FARE = 1.01


class _BookingEnvBase:
    """What the single and the vector environment share."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        network = episodes.world.network
        self.legs = network.legs
        self.products = network.products

    def policy(self, act: Callable[[Any], Any], name: str = "agent") -> dict[str, Any]:
        """Turn a trained agent into a policy that `yieldsim.run` can compare with others.

        Parameters
        ----------
        act : callable
            A function from one departure's observation to its action. It must always give the
            same action for the same observation.
        name : str, default "agent"
            The policy's name in the results.

        Returns
        -------
        dict
            A policy with this environment's steps, kind of action and options.

        Examples
        --------
        >>> import yieldsim.gym
        >>> env = yieldsim.gym.make("three-leg")
        >>> agent = env.policy(lambda observation: 150 * (1 - observation[1:4]))
        >>> run = yieldsim.run("three-leg", agent, replications=20, seed=1, workers=1)
        >>> round(float(run.revenue["agent"].mean()))
        72514
        """
        return self._episodes.policy(act, name)

    def _observation_space_of_one(self) -> Space[Any]:
        return spaces.Box(0, 1, (1 + len(self.legs) + len(self.products),), np.float32)

    def _action_space_of_one(self) -> Space[Any]:
        agent = self._episodes.agent
        if isinstance(agent, ClassAgent):
            classes_per_leg = (agent.classes.bucket_label >= 0).sum(axis=1)
            return spaces.MultiDiscrete(classes_per_leg + 1)  # the extra action closes the leg
        network = self._episodes.world.network
        highest_fares = np.ones(len(self.legs))
        np.maximum.at(highest_fares, network.leg_of_use, network.fares[network.routes.users])
        highest_prices = _HIGHEST_PRICE_OVER_FARE * highest_fares
        return spaces.Box(np.zeros(len(self.legs)), highest_prices, dtype=np.float64)


class BookingEnv(_BookingEnvBase, Env[Any, Any]):
    """A Gymnasium environment that sells one departure at a time. Get one from `make`.

    An *observation* is an array of shares between 0 and 1. The first is the share of the horizon
    that is left. Then comes, for each leg, the share of its seats that are left. Then comes, for
    each product, its bookings as a share of the most that the empty network could take.

    Under a calendar, the episodes are successive dates from its `start`, with the burn-in among
    them. The shares are of that date's seats, so a leg that does not fly has none left. The date is
    not part of an observation, but `reset` reports it.

    An *action* has a number for each leg, and holds until the next checkpoint. The number is the
    leg's bid price. With `action="classes"` it is the leg's lowest open class, where 1 is the
    dearest class and 0 closes the leg.

    Attributes
    ----------
    legs : sequence of str
        The ids of the agent's legs, in the order that observations and actions use.
    products : sequence of str
        The ids of the agent's products, in the order that observations use.
    observation_space : gymnasium.spaces.Box
        The space of observations.
    action_space : gymnasium.spaces.Box or gymnasium.spaces.MultiDiscrete
        The space of bid prices, or of classes.

    Examples
    --------
    >>> import yieldsim.gym
    >>> env = yieldsim.gym.make("three-leg", steps=2)
    >>> list(env.legs)
    ['AB', 'BC', 'CD']
    >>> observation, info = env.reset(seed=1)
    >>> observation, reward, terminated, truncated, info = env.step([75, 80, 80])
    >>> [round(share, 2) for share in observation[:4].tolist()], round(reward), terminated
    ([0.5, 0.89, 0.85, 0.86], 7430, False)
    """

    def __init__(self, episodes: Episodes) -> None:
        super().__init__(episodes)
        self.observation_space = self._observation_space_of_one()
        self.action_space = self._action_space_of_one()

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Shares, Info]:
        """Open sales for the next departure.

        Parameters
        ----------
        seed : int, optional
            Start again from the first departure of this seed. Without it, the present series of
            departures goes on. A new environment has the scenario's seed.
        options : dict, optional
            Gymnasium's interface requires this argument, and it is ignored.

        Returns
        -------
        observation : numpy.ndarray
            The state when sales open, of shape (1 + legs + products,).
        info : dict
            Under a calendar it has the departure's `date`, and the `seats` of each leg on that
            date. Otherwise it is empty.
        """
        super().reset(seed=seed)
        observations = self._episodes.start(seed)
        return observations[0], self._episodes.facts_of_date()

    def step(self, action: ArrayLike) -> tuple[Shares, float, bool, bool, Info]:
        """Sell under an action until the next checkpoint, or until departure.

        Parameters
        ----------
        action : array_like
            A bid price or a lowest open class for each leg.

        Returns
        -------
        observation : numpy.ndarray
            The state at the end of the step.
        reward : float
            The revenue of the step, less its refunds. The last step also bears the refunds to
            no-shows and the costs of denied boardings.
        terminated : bool
            Whether the departure has left.
        truncated : bool
            It is always false.
        info : dict
            After the last step it has the departure's `revenue`, which is the sum of the rewards.

        Raises
        ------
        InputError
            If no departure is on sale, because `reset` has not been called since the last one.
        """
        result = self._episodes.step([action])
        observation = result.observations[0]
        reward = float(result.rewards[0])
        if result.revenues is None:
            return observation, reward, False, False, {}
        return observation, reward, True, False, {"revenue": float(result.revenues[0])}

    def advice(self, policy: str) -> Floats:
        """Give the action that a built-in policy would take now.

        Parameters
        ----------
        policy : str
            A policy whose bid prices stay fixed between solves, such as `"dlp"`. Unless it says
            otherwise, it solves at the environment's steps.

        Returns
        -------
        numpy.ndarray
            A bid price for each leg.

        Raises
        ------
        InputError
            If no departure is on sale, if the actions are classes, or if the policy has no fixed
            bid prices, learns from closures or solves at other times.
        """
        return self._episodes.advice(policy)[0]


class BookingVectorEnv(_BookingEnvBase, VectorEnv[Any, Any, Any]):
    """A Gymnasium vector environment that sells many departures at once. Get one from `make_vec`.

    Observations and actions are those of `BookingEnv`, with a row for each departure. All the
    departures leave on the same step, and the step after that opens the next ones.

    Attributes
    ----------
    num_envs : int
        How many departures are on sale together.
    legs : sequence of str
        The ids of the agent's legs, in the order that observations and actions use.
    products : sequence of str
        The ids of the agent's products, in the order that observations use.
    single_observation_space, single_action_space : gymnasium.spaces.Space
        The spaces of one departure.
    observation_space, action_space : gymnasium.spaces.Space
        The spaces of all the departures together.

    Examples
    --------
    The episodes are the departures of `run`, so the same decisions earn the same revenues.

    >>> import yieldsim.gym
    >>> envs = yieldsim.gym.make_vec("three-leg", 3, steps=5)
    >>> observations, info = envs.reset(seed=1)
    >>> while "revenue" not in info:
    ...     observations, rewards, terminated, truncated, info = envs.step(envs.advice("dlp"))
    >>> info["revenue"].round().tolist()
    [85125.0, 82825.0, 74580.0]
    >>> policy = "dlp:bid-price,solves=5"
    >>> yieldsim.run("three-leg", policy, replications=3, seed=1).revenue[policy].round().tolist()
    [85125.0, 82825.0, 74580.0]
    """

    def __init__(self, episodes: Episodes) -> None:
        super().__init__(episodes)
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.num_envs = episodes.size
        self.single_observation_space = self._observation_space_of_one()
        self.single_action_space = self._action_space_of_one()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._departed = False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Shares, Info]:
        """Open sales for the next `num_envs` departures.

        Parameters
        ----------
        seed : int, optional
            Start again from the first departure of this seed. Without it, the present series of
            departures goes on. A new environment has the scenario's seed.
        options : dict, optional
            Gymnasium's interface requires this argument, and it is ignored.

        Returns
        -------
        observations : numpy.ndarray
            The states when sales open, of shape (num_envs, 1 + legs + products).
        info : dict
            Under a calendar it has each departure's `date` and the `seats` of its legs, which are
            the same for all of them. Otherwise it is empty.
        """
        super().reset(seed=seed)
        self._departed = False
        observations = self._episodes.start(seed)
        info = {}
        for name, value in self._episodes.facts_of_date().items():
            info[name] = np.array([value] * self.num_envs)
            info[f"_{name}"] = self._flags(True)
        return observations, info

    def step(self, actions: ArrayLike) -> tuple[Shares, Floats, Flags, Flags, Info]:
        """Sell every departure under its action until the next checkpoint, or until departure.

        Once the departures have left, the next step ignores its actions. It opens the next
        departures, with rewards of zero and the `info` of `reset`.

        Parameters
        ----------
        actions : array_like
            The bid prices or lowest open classes, of shape (num_envs, legs).

        Returns
        -------
        observations : numpy.ndarray
            Each departure's state at the end of the step.
        rewards : numpy.ndarray
            Each departure's revenue in the step, as in `BookingEnv.step`.
        terminated : numpy.ndarray
            All true if the departures have left, and otherwise all false.
        truncated : numpy.ndarray
            It is always all false.
        info : dict
            After the last step, `revenue` is an array of each departure's whole revenue.

        Raises
        ------
        InputError
            If `reset` has never been called.
        """
        truncated = self._flags(False)
        if self._departed:
            observations, opening = self.reset()
            return observations, np.zeros(self.num_envs), self._flags(False), truncated, opening

        result = self._episodes.step(actions)
        self._departed = result.revenues is not None
        info: Info = {}
        if self._departed:
            # By Gymnasium's convention, `_revenue` says which environments have a `revenue`.
            info = {"revenue": result.revenues, "_revenue": self._flags(True)}
        return result.observations, result.rewards, self._flags(self._departed), truncated, info

    def advice(self, policy: str) -> Floats:
        """Give the actions that a built-in policy would take now.

        Parameters
        ----------
        policy : str
            A policy whose bid prices stay fixed between solves, such as `"dlp"`. Unless it says
            otherwise, it solves at the environment's steps.

        Returns
        -------
        numpy.ndarray
            The bid prices, of shape (num_envs, legs).

        Raises
        ------
        InputError
            If no departure is on sale, if the actions are classes, or if the policy has no fixed
            bid prices, learns from closures or solves at other times.
        """
        return self._episodes.advice(policy)

    def _flags(self, value: bool) -> Flags:
        return np.full(self.num_envs, value)
