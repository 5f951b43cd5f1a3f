"""Programs that run one trial a call, model-written in the styles of public posts and notebooks."""

# ruff: noqa: B007, E741, NPY002, SIM108 (they are written as their authors would)

import math
import random
import statistics
from collections import Counter
from random import choice, randint

import numpy as np
from numpy.random import rand
from scipy import stats

rng = np.random.default_rng()
gen = random.Random()


def monty_hall(switch=True):
    """Play one round of Monty Hall and say whether we won the car."""
    car = randint(1, 3)
    pick = randint(1, 3)
    coin = randint(0, 1)
    if pick == car:
        opened = (pick + coin) % 3 + 1  # the host can open either other door
    else:
        opened = 6 - pick - car  # the door numbers add up to 6
    if switch:
        pick = 6 - pick - opened
    return pick == car


def project_duration():
    """Working days to ship when three tasks run in parallel after the design."""
    design = random.triangular(4, 12, 6)
    backend = random.triangular(10, 30, 15)
    frontend = random.triangular(12, 24, 18)
    docs = random.triangular(5, 22, 8)
    testing = random.triangular(3, 10, 5)
    return design + max(backend, frontend, docs) + testing


def gap_out_of_spec():
    """Stack three parts in a housing and check the gap against its limits (mm)."""
    housing = np.random.normal(50.00, 0.05)
    bearing = np.random.normal(15.00, 0.02)
    spacer = np.random.uniform(9.65, 9.75)
    gear = np.random.normal(loc=25.00, scale=0.04)
    gap = housing - (bearing + spacer + gear)
    return not (0.15 <= gap <= 0.42)


def newsvendor_day(order=110, price=2.50, cost=1.00, salvage=0.25):
    """One day at the news stand."""
    demand = max(0, round(stats.norm.rvs(loc=100, scale=25)))
    sold = min(order, demand)
    leftover = order - sold
    profit = price * sold + salvage * leftover - cost * order
    return {"profit": profit, "leftover": leftover, "stockout": demand > order}


def pump_station_life():
    """Hours until failure of two redundant pumps in series with a valve and a controller."""
    pump_a = gen.weibullvariate(8000, 1.8)
    pump_b = gen.weibullvariate(6500, 1.5)
    valve = gen.weibullvariate(20000, 2.5)
    controller = gen.expovariate(1 / 30000)
    pumps = max(pump_a, pump_b)
    return min(pumps, valve, controller)


def election_winner():
    """Who wins, given three swing states that share a national polling error."""
    national = rng.normal(0, 2.5)
    votes = 240
    if 1.5 + national + rng.normal(0, 3) > 0:
        votes += 19
    if -1.0 + national + rng.normal(0, 3) > 0:
        votes += 16
    if 0.5 + national + rng.normal(0, 4) > 0:
        votes += 10
    if votes >= 270:
        return "Blue"
    elif votes == 269:
        return "Tie"
    else:
        return "Red"


def roll_dice():
    return randint(1, 6) + randint(1, 6)


def craps():
    """Return True if a pass line bet wins."""
    first = roll_dice()
    if first in (7, 11):
        return True
    elif first in (2, 3, 12):
        return False
    while True:
        roll = roll_dice()
        if roll == first:
            return True
        if roll == 7:
            return False


def gamblers_ruin(stake=10, goal=20, p=18 / 38):
    """Bet $1 on red until broke or at the goal; return (went broke, number of bets)."""
    cash = stake
    bets = 0
    while 0 < cash < goal:
        bets += 1
        if rand() < p:
            cash += 1
        else:
            cash -= 1
    return cash == 0, bets


def retirement_ruin(balance=1_000_000, spending=45_000, years=30):
    """Return 1 if the nest egg runs out during retirement, else 0."""
    for year in range(years):
        balance -= spending
        if balance <= 0:
            return 1
        market_return = random.normalvariate(0.065, 0.12)
        inflation = random.normalvariate(0.025, 0.01)
        balance *= 1 + market_return
        spending *= 1 + inflation
    return 0


def barrier_call(S0=100.0, K=100.0, B=130.0, r=0.04, sigma=0.25, T=1.0, steps=52):
    """Discounted payoff of an up-and-out call along one weekly price path."""
    dt = T / steps
    S = S0
    for _ in range(steps):
        z = random.gauss(0, 1)
        S *= math.exp((r - 0.5 * sigma**2) * dt + sigma * math.sqrt(dt) * z)
        if S >= B:
            return 0.0
    return math.exp(-r * T) * max(S - K, 0.0)


def insurance_year(frequency=6, deductible=1000, limit=50000):
    """Total paid in a year with a Poisson number of lognormal claims."""
    n_claims = np.random.poisson(frequency)
    total = 0
    for i in range(n_claims):
        loss = np.random.lognormal(mean=8.5, sigma=1.2)
        if loss > deductible:
            total += min(loss - deductible, limit)
    return total


def lindley_mean_wait(customers=40, arrival_rate=0.8, service_rate=1.0):
    """Average wait of the day's first customers at a single till."""
    wait = 0.0
    total_wait = 0.0
    for _ in range(customers):
        total_wait += wait
        service = random.expovariate(service_rate)
        gap = random.expovariate(arrival_rate)
        wait = max(0.0, wait + service - gap)
    return total_wait / customers


def reed_frost(population=50, p=0.035):
    """Final size of a chain-binomial outbreak started by a single case."""
    S, I, R = population - 1, 1, 0
    while I > 0:
        new_cases = np.random.binomial(S, 1 - (1 - p) ** I)
        S, I, R = S - new_cases, new_cases, R + I
    return R


class Hand:
    def __init__(self):
        self.cards = []

    def draw(self, deck):
        self.cards.append(deck.pop())

    @property
    def value(self):
        total = sum(self.cards)
        if 1 in self.cards and total + 10 <= 21:
            total += 10
        return total


def blackjack(stand_on=15):
    """Winnings on one hand of single-deck blackjack with no splits, doubles or bonuses."""
    deck = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 10, 10, 10] * 4
    random.shuffle(deck)
    player, dealer = Hand(), Hand()
    for _ in range(2):
        player.draw(deck)
        dealer.draw(deck)
    while player.value < stand_on:
        player.draw(deck)
    if player.value > 21:
        return -1
    while dealer.value < 17:
        dealer.draw(deck)
    if dealer.value > 21 or player.value > dealer.value:
        return 1
    return 0 if player.value == dealer.value else -1


def poker_hand():
    """Shuffle, deal five cards and name the hand by its matching ranks."""
    deck = [rank + suit for rank in "23456789TJQKA" for suit in "cdhs"]
    random.shuffle(deck)
    hand = deck[:5]
    counts = sorted(Counter(card[0] for card in hand).values(), reverse=True)
    if counts[0] >= 3:
        return "trips or more"
    elif counts[:2] == [2, 2]:
        return "two pair"
    elif counts[0] == 2:
        return "one pair"
    return "no pair"


def shared_birthday(people=23):
    """Do any two people in the room have the same birthday?"""
    birthdays = [random.randint(1, 365) for _ in range(people)]
    return len(set(birthdays)) != len(birthdays)


def cereal_boxes():
    """How many boxes it takes to collect every toy."""
    toys = ["lion", "tiger", "bear", "zebra", "hippo", "panda", "koala", "otter"]
    collected = set()
    boxes = 0
    while len(collected) < len(toys):
        collected.add(choice(toys))
        boxes += 1
    return boxes


def secretary(candidates=30, skip=11):
    """Skip the first few, hire the next one who beats them all; did we get the best?"""
    scores = list(range(candidates))
    np.random.shuffle(scores)
    benchmark = max(scores[:skip])
    hired = scores[-1]
    for score in scores[skip:]:
        if score > benchmark:
            hired = score
            break
    return hired == max(scores)


def simpy_bank(customers=25, tellers=2):
    """Average minutes in line at a small bank, modelled with SimPy."""
    import simpy

    waits = []

    def customer(env, counter):
        arrived = env.now
        with counter.request() as request:
            yield request
            waits.append(env.now - arrived)
            yield env.timeout(random.expovariate(1 / 5))

    def door(env, counter):
        for _ in range(customers):
            yield env.timeout(random.expovariate(1 / 3))
            env.process(customer(env, counter))

    env = simpy.Environment()
    counter = simpy.Resource(env, capacity=tellers)
    env.process(door(env, counter))
    env.run()
    return sum(waits) / len(waits)


def bootstrap_median():
    """Median of one bootstrap resample of my commute times."""
    minutes = [31, 27, 44, 29, 35, 52, 26, 33, 38, 30, 71]
    resample = random.choices(minutes, k=len(minutes))
    return statistics.median(resample)


def pi_darts(n):
    """Throw n darts at a square; the mean of the result estimates pi."""
    x = np.random.uniform(-1, 1, n)
    y = np.random.uniform(-1, 1, n)
    inside = x**2 + y**2 <= 1
    return 4 * inside


def portfolio_bad_year(n):
    """For n simulated years, whether a three-asset portfolio loses more than 10%."""
    weights = np.array([0.6, 0.3, 0.1])
    mu = np.array([0.08, 0.03, 0.05])
    vol = np.array([0.18, 0.06, 0.15])
    corr = np.array([[1.0, 0.2, 0.1], [0.2, 1.0, 0.3], [0.1, 0.3, 1.0]])
    cov = np.outer(vol, vol) * corr
    returns = np.random.multivariate_normal(mu, cov, size=n)
    return returns @ weights < -0.10


# The mean of each program at its default arguments:
#   number  exact (decimals to 8 significant figures)
#   tuple   (value, standard_error) from a separately written numba run of 4e7 trials
#   dict    label -> probability, or output name -> mean
#   list    the exact mean of each item, for a program that returns a tuple
TRUTH = {
    monty_hall: 2 / 3,  # closed form
    project_duration: 33.572268,  # quadrature
    gap_out_of_spec: 0.070008864,  # quadrature
    newsvendor_day: {
        "profit": 129.5396,
        "leftover": 15.760179,
        "stockout": 0.33724273,
    },  # enumeration
    pump_station_life: 7011.0482,  # quadrature
    election_winner: {"Red": 0.50452927, "Tie": 0.17765, "Blue": 0.31782073},  # quadrature
    craps: 244 / 495,  # closed form
    gamblers_ruin: [0.74146659, 91.757303],  # closed form
    retirement_ruin: (0.3643964, 7.61e-05),  # simulated
    barrier_call: (2.680234, 0.000925),  # simulated
    insurance_year: 48887.757,  # quadrature
    lindley_mean_wait: 2.3435061,  # recursion
    reed_frost: 24.746017,  # recursion
    blackjack: -0.074395194,  # recursion
    poker_hand: {
        "no pair": 1317888 / 2598960,
        "one pair": 1098240 / 2598960,
        "two pair": 123552 / 2598960,
        "trips or more": 59280 / 2598960,
    },  # enumeration
    shared_birthday: 0.50729723,  # closed form
    cereal_boxes: 8 * sum(1 / k for k in range(1, 9)),  # closed form
    secretary: 11 / 30 * sum(1 / k for k in range(11, 30)),  # closed form
    simpy_bank: 4.0142604,  # recursion
    bootstrap_median: 33.648103,  # closed form
    pi_darts: math.pi,  # closed form
    portfolio_bad_year: 0.081434976,  # closed form
}
