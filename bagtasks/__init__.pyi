from .errors import InputError as InputError
from .errors import NoAnswerError as NoAnswerError
from .instance import Instance as Instance
from .instance import Job as Job
from .instance import SpeedClass as SpeedClass
from .instance import TaskGroup as TaskGroup
from .readers import read_instance as read_instance
from .simulator import simulate as simulate
