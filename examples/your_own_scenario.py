"""Register a scenario of your own. Usage: python your_own_scenario.py [instances]"""

import sys

import gymnasium as gym

import agents
import dbs_env

dbs_env.register(
    dbs_env.Scenario(
        "Valley",
        users=dbs_env.Clustered(250, width=1800, height=600, clusters=(2, 4), spread=(60, 120)),
        sites=dbs_env.grid_sites(columns=12, rows=4, spacing=150),
        coverage=0.9,
        max_load=25,
    )
)

env = gym.make("DBS/Place-Valley-v0", render_mode="ansi")
agent = agents.load("place")
observation, info = env.reset(seed=0)
terminated = False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(agent.act(observation))
print(env.render())

count = int(sys.argv[1]) if len(sys.argv) > 1 else None
print(agents.evaluate(["place", "greedy"], "Valley", count=count))
